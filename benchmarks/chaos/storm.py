"""The run: a day of sales, a week up to the renewals, then refunds, all under faults. Then calm."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta

from benchmarks.chaos import progress, records, rig, traffic
from benchmarks.chaos.host import DEATHS
from benchmarks.chaos.mayhem import Mayhem
from benchmarks.chaos.pace import LEAP, TICK_SECONDS, Pace
from benchmarks.chaos.purchases import Purchase, crowd
from benchmarks.chaos.report import Report
from benchmarks.chaos.shop import Shop
from billing.models import Payment, Source
from config.stack.errors import StackError
from config.stack.system import Stack
from fulfilment.models import Step

AT_ONCE = 14
# PayPal charges at 10:00 on the day, and Stripe an hour after the period ends.
UNTIL_RENEWED = timedelta(days=7, hours=12)
# On the clock, this is well inside the 3 hours for which PayPal holds an approval.
CAPTURE_PATIENCE_SECONDS = 60


def run(stack: Stack, size: int, seed: int) -> Report:
    return Storm(stack, size, seed).run()


class Storm:
    def __init__(self, stack: Stack, size: int, seed: int) -> None:
        self.purchases = crowd(size, seed)
        self.shop = Shop(stack)
        self.pace = Pace(self.shop)
        self.mayhem = Mayhem(stack, self.shop, seed)
        self._started = time.monotonic()

    def run(self) -> Report:
        self.shop.stock(purchase.item for purchase in self.purchases)
        with self.mayhem.raging():
            self._sell()
            self._renew()
            self._say("Refunding")
            late = [each for each in self.purchases if any(wish.is_late for wish in each.wishes)]
            self._for_each(late, lambda purchase: self._refund(purchase, late=True))
            self.pace.cross(LEAP)
            self.pace.run_until(lambda: all(self.mayhem.blows_dealt().values()))
        self._say("The faults have stopped")
        # More than a day, so that a whole night's comparison comes after the last fault.
        self.pace.cross(2 * LEAP)
        unsettled = self.pace.settle(progress.comparisons_to_come)
        self._say("Judging")
        found = records.gather(self.shop, self.purchases)
        return Report(self.purchases, found, self.mayhem.faults(), unsettled, _seen())

    def _sell(self) -> None:
        def buy(purchase: Purchase) -> None:
            traffic.buy(self.shop, purchase)
            self._refund(purchase, late=False)

        self._say(f"Making {len(self.purchases):,} purchases")
        self._for_each(self.purchases, buy)
        # Other payments are taken without us, and can as well be noticed days later.
        to_capture = [
            each.order_id
            for each in self.purchases
            if each.provider == "paypal" and not each.item.is_weekly
        ]
        self.pace.run_until(lambda: not progress.any_pending(to_capture), CAPTURE_PATIENCE_SECONDS)

    def _renew(self) -> None:
        self._say("Moving the clock to the renewals")
        self.pace.cross(
            UNTIL_RENEWED, lambda: traffic.accept_invitations(self.shop, self.purchases)
        )
        for purchase in self.purchases:
            purchase.payments_due += purchase.renews

    def _refund(self, purchase: Purchase, *, late: bool) -> None:
        with suppress(traffic.NeverCharged):
            for wish in purchase.wishes:
                if wish.is_late == late:
                    traffic.refund(self.shop, purchase, wish)

    def _for_each(self, purchases: Sequence[Purchase], act: Callable[[Purchase], None]) -> None:
        """Holds the next ones back while the workers are behind."""
        given_up = threading.Event()

        def in_turn(purchase: Purchase) -> None:
            while self.pace.is_crowded:
                if given_up.wait(TICK_SECONDS):
                    return
            act(purchase)

        def are_done() -> bool:
            for finished in [each for each in left if each.done()]:
                left.remove(finished)
                finished.result()
            return not left

        threads = ThreadPoolExecutor(AT_ONCE)
        left = {threads.submit(in_turn, purchase) for purchase in purchases}
        try:
            while before := len(left):
                if not self.pace.run_until(are_done) and len(left) == before:
                    raise StackError(f"The workers are stuck: {progress.unfinished_work()[:5]}")
        finally:
            given_up.set()
            threads.shutdown(cancel_futures=True)

    def _say(self, news: str) -> None:
        print(f"{time.monotonic() - self._started:4.0f} s  {news}", file=sys.stderr)


def _seen() -> dict[str, int]:
    paths = Counter(Payment.objects.values_list("first_seen_by", flat=True))
    deaths = rig.noted(DEATHS)
    return {
        **{
            f"first_seen_by_{path.value}": paths[path]
            for path in (Source.RETURN, Source.WEBHOOK, Source.RECONCILIATION)
        },
        "most_attempts_at_a_step": max(Step.objects.values_list("attempts", flat=True), default=0),
        "unprovoked_exits": sum(deaths[f"{name} crashed"] for name in rig.HOSTED),
    }
