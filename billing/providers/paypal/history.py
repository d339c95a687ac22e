"""Works out a subscription's periods from its payments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

from billing.providers.paypal import calendar, client, plans, transactions
from billing.providers.paypal.agreement import Agreement
from billing.providers.paypal.calendar import Due, Span
from billing.providers.paypal.plans import Cycle, Plan
from billing.providers.paypal.transactions import Attempt
from billing.providers.snapshots import PeriodKind, PeriodSnapshot


@dataclass(frozen=True)
class Charge:
    attempt: Attempt
    plan: Plan
    cycle: Cycle


class History:
    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement
        self.attempts: list[Attempt] = []
        if agreement.status != "APPROVAL_PENDING":
            self.attempts = transactions.attempts(agreement.id, agreement.created_at)

    @cached_property
    def charges(self) -> list[Charge]:
        """The attempts that were paid, each with the plan that it was for."""
        found: list[Charge] = []
        following = [each.at for each in self.attempts[1:]] + [self.agreement.next_billing_at]
        for attempt, next_at in zip(self.attempts, following, strict=False):
            if attempt.is_paid:
                found.append(self._identify(attempt, next_at, found[-1] if found else None))
        return found

    @cached_property
    def periods(self) -> list[PeriodSnapshot]:
        agreement = self.agreement
        found = [
            self._period(charge.plan, span, charge.attempt)
            for charge, span in zip(self.charges, self._spans, strict=True)
        ]
        if agreement.starts_free and (agreement.was_activated or found):
            first_plan = self.charges[0].plan if found else agreement.plan
            found.insert(0, self._period(first_plan, Span(agreement.created_at, self._first), None))
        if found and (stated := self._stated_end):
            found[-1] = replace(found[-1], ends_at=stated, end_is_estimate=False)
        return found

    @property
    def next_due(self) -> Due:
        """The first billing day that has not been paid."""
        return self._spans[-1].end if self._spans else self._first

    @cached_property
    def is_failing(self) -> bool:
        """Whether a charge has failed since the last one that was paid."""
        billing = self.agreement.billing
        failures = [each.at for each in self.attempts if each.status in {"DECLINED", "FAILED"}]
        if failure := billing.get("last_failed_payment"):
            failures.append(client.moment(failure["time"]))
        paid = [each.at for each in self.attempts if each.is_paid]
        # The count can stay at zero until PayPal has used up its retries.
        failed_since = bool(failures) and (not paid or max(failures) > max(paid))
        return failed_since or billing.get("failed_payments_count", 0) > 0

    @cached_property
    def _first(self) -> Due:
        agreement = self.agreement
        start = agreement.starts_at
        # One that starts at once does so on its approval, which may be after midnight.
        if self.attempts and not agreement.starts_free:
            approved_at = self.attempts[0].at
            start = approved_at if abs(approved_at - start) < timedelta(days=1) else start
        due = Due(start)
        for trial in agreement.plan.free_trials:
            for _ in range(trial.repeats):
                due = due.plus(trial.interval)
        return due

    @cached_property
    def _spans(self) -> list[Span]:
        paid = [(charge.attempt.at, charge.cycle.interval) for charge in self.charges]
        return calendar.spans(self._first, paid)

    @property
    def _stated_end(self) -> datetime | None:
        """PayPal's next billing time, unless that has moved past time which was not paid for."""
        stated = self.agreement.next_billing_at
        if stated is None or self.is_failing or (self.attempts and not self.attempts[-1].is_paid):
            return None
        earliest, latest = self.agreement.created_at, self._first.at
        interval = self.agreement.plan.regular.interval
        if self.charges:
            earliest, interval = self.charges[-1].attempt.at, self.charges[-1].cycle.interval
            latest = max(self.next_due.at, interval.after(calendar.billing_time(earliest)))
        return stated if earliest < stated <= latest + calendar.leeway(interval) else None

    def _identify(self, attempt: Attempt, next_at: datetime | None, last: Charge | None) -> Charge:
        """A transaction names no plan. Its amount tells, and between plans of the same amount, the
        time until the next charge."""
        matches = []
        for plan in self._plans():
            for cycle in plan.cycles:
                if cycle.could_charge(attempt.payment.money, self.agreement.quantity):
                    matches.append(Charge(attempt, plan, cycle))
                    if next_at and _is_one_cycle(cycle, attempt.at, next_at):
                        return matches[-1]
            if matches and not next_at and (last is None or last.plan.id == plan.id):
                return matches[-1]
        # With no match the plan was repriced at PayPal, which leaves no trace of the old amount.
        plan = last.plan if last else self.agreement.plan
        unchanged = [charge for charge in matches if charge.plan.id == plan.id]
        return (unchanged or matches or [Charge(attempt, plan, plan.regular)])[0]

    def _plans(self) -> Iterator[Plan]:
        """Lazily, so that a subscriber who never changed plan seldom costs another call."""
        yield self.agreement.plan
        yield from self._other_plans

    @cached_property
    def _other_plans(self) -> list[Plan]:
        current = self.agreement.plan
        others = [plan for plan in plans.of_product(current.product_id) if plan.id != current.id]
        first_price = self.agreement.tag.price if self.agreement.tag else ""
        return sorted(others, key=lambda plan: (self._slug(plan) != first_price, plan.id))

    def _period(self, plan: Plan, span: Span, attempt: Attempt | None) -> PeriodSnapshot:
        return PeriodSnapshot(
            key=attempt.payment.id if attempt else "free",
            kind=PeriodKind.PAID if attempt else PeriodKind.FREE,
            starts_at=span.starts_at,
            ends_at=span.end.at,
            price=self._slug(plan),
            quantity=self.agreement.quantity,
            payment=attempt.payment if attempt else None,
            end_is_estimate=True,
        )

    def _slug(self, plan: Plan) -> str:
        price = self.agreement.price_of(plan)
        return price.slug if price else ""


def _is_one_cycle(cycle: Cycle, start: datetime, end: datetime) -> bool:
    expected = cycle.interval.after(calendar.billing_time(start))
    return abs(end - expected) <= calendar.leeway(cycle.interval)
