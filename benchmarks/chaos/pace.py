"""Moves the clock as fast as it can go without making faults of its own."""

import time
from collections.abc import Callable
from datetime import timedelta

from benchmarks.chaos import progress
from benchmarks.chaos.shop import Shop
from config.stack import waiting

TICK_SECONDS = 0.25
STRIDE = timedelta(seconds=20)
# With more work due than this, a fast clock would only have the sweep send it all again.
CROWDED = 40
CROWDED_STRIDE = timedelta(seconds=2)
# Resend remembers a key for 24 hours, so a mail that is in doubt may sit through one leap only.
LEAP = timedelta(hours=18)
PATIENCE_SECONDS = 180


class Pace:
    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self.is_crowded = False

    def run_until(self, is_done: Callable[[], bool], patience: float = PATIENCE_SECONDS) -> bool:
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            waiting.pause(TICK_SECONDS)
            self.is_crowded = progress.backlog() > CROWDED
            if is_done():
                return True
            self._move(CROWDED_STRIDE if self.is_crowded else STRIDE)
        return False

    def leap(self) -> None:
        self._move(LEAP)
        doubtful = progress.mail_in_doubt()
        self.run_until(lambda: not (self.is_crowded or doubtful & progress.mail_in_doubt()))

    def settle(self, awaited: Callable[[], list[str]] = list) -> list[str]:
        """Returns what is still unfinished when patience runs out."""

        def unfinished() -> list[str]:
            # The work is read again, since the last webhook may have arrived in between.
            work = progress.unfinished_work
            return awaited() or work() or self._webhooks_on_their_way() or work()

        return [] if self.run_until(lambda: not unfinished()) else unfinished()

    def _webhooks_on_their_way(self) -> list[str]:
        deliveries = self._shop.control("GET", "webhooks")["deliveries"]
        return [
            f"webhook {d['type']}: {d['error']}" for d in deliveries if d["status"] == "pending"
        ]

    def _move(self, by: timedelta) -> None:
        self._shop.control("POST", "clock", seconds=by.total_seconds())
