"""Moves the clock as fast as it can go without making faults of its own."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta

from django.conf import settings

from benchmarks.chaos import progress
from benchmarks.chaos.shop import Shop
from billing.runtime import clock
from config.stack import waiting

TICK_SECONDS = 0.25
STRIDE = timedelta(seconds=20)
# With more work due than this, a fast clock would only have the sweep send it all again.
CROWDED = 150
CROWDED_STRIDE = timedelta(seconds=5)
# Resend remembers a key for 24 hours, so a mail that is in doubt may sit through one leap only.
LEAP = timedelta(hours=18)
# A step gets about one attempt for each leap. Short ones give it as many as it would really have,
# before an invitation that it sent without knowing lapses after 7 days.
OLD_DOUBT = timedelta(days=3)
SHORT_LEAP = timedelta(hours=1)
PATIENCE_SECONDS = 180


class Pace:
    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._in_doubt_since: dict[int, datetime] = {}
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

    def cross(self, span: timedelta, after_each_leap: Callable[[], None] = lambda: None) -> None:
        end = clock.now() + span
        while (left := end - clock.now()) > timedelta():
            self._leap(min(left, SHORT_LEAP if self._has_old_doubts() else LEAP))
            after_each_leap()

    def settle(self, awaited: Callable[[], list[str]] = list) -> list[str]:
        """Returns what is still unfinished when patience runs out."""

        def unfinished() -> list[str]:
            # The work is read again, since the last webhook may have arrived in between.
            work = progress.unfinished_work
            return awaited() or work() or self._webhooks_on_their_way() or work()

        return [] if self.run_until(lambda: not unfinished()) else unfinished()

    def _leap(self, length: timedelta) -> None:
        self._move(length)
        doubtful = progress.in_doubt("mail")
        # For a sweep to start what has fallen due.
        waiting.pause(settings.SWEEP_SECONDS)
        self.run_until(lambda: not (self.is_crowded or doubtful & progress.in_doubt("mail")))

    def _has_old_doubts(self) -> bool:
        now = clock.now()
        steps = progress.in_doubt("benefits")
        self._in_doubt_since = {step: self._in_doubt_since.get(step, now) for step in steps}
        return any(now - since > OLD_DOUBT for since in self._in_doubt_since.values())

    def _webhooks_on_their_way(self) -> list[str]:
        deliveries = self._shop.control("GET", "webhooks")["deliveries"]
        return [
            f"webhook {d['type']}: {d['error']}" for d in deliveries if d["status"] == "pending"
        ]

    def _move(self, by: timedelta) -> None:
        self._shop.control("POST", "clock", seconds=by.total_seconds())
