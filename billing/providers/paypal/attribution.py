"""Tells which plan each payment was for. A transaction names none, so this goes by its amount and,
between plans of the same amount, by the time until the next charge."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from billing.providers.paypal import plans
from billing.providers.paypal.agreement import Agreement
from billing.providers.paypal.calendar import billing_time, leeway
from billing.providers.paypal.plans import Cycle, Plan
from billing.providers.paypal.transactions import Attempt


@dataclass(frozen=True)
class Charge:
    attempt: Attempt
    plan: Plan
    cycle: Cycle

    def lasts_until(self, end: datetime) -> bool:
        interval = self.cycle.interval
        return abs(end - interval.after(billing_time(self.attempt.at))) <= leeway(interval)


class Attribution:
    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement

    def charges(self, attempts: list[Attempt]) -> list[Charge]:
        found: list[Charge] = []
        after_all, failed_at = self.agreement.next_billing_at, self.agreement.last_failed_at
        if attempts and failed_at and failed_at > attempts[-1].at:
            after_all = failed_at
        following = [each.at for each in attempts[1:]] + [after_all]
        for attempt, next_at in zip(attempts, following, strict=False):
            if attempt.is_paid:
                found.append(self._charge(attempt, next_at, found[-1] if found else None))
        return found

    def _charge(self, attempt: Attempt, next_at: datetime | None, last: Charge | None) -> Charge:
        if last and _is_arrears(attempt, last):
            return Charge(attempt, last.plan, last.cycle)
        matches = []
        for match in self._same_amount(attempt):
            if match.lasts_until(next_at) if next_at else self._is_unchanged(match, last):
                return match
            matches.append(match)
        unchanged = [match for match in matches if self._is_unchanged(match, last)]
        # With no match the plan was repriced at PayPal, which keeps no trace of the old amount.
        usual = last.plan if last else self.agreement.plan
        return (unchanged or matches or [Charge(attempt, usual, usual.regular)])[0]

    def _is_unchanged(self, charge: Charge, last: Charge | None) -> bool:
        if last:
            return charge.plan.id == last.plan.id
        return self.agreement.first_slug in {"", self.agreement.slug_of(charge.plan)}

    def _same_amount(self, attempt: Attempt) -> Iterator[Charge]:
        for plan in self._plans():
            for cycle in plan.cycles:
                if cycle.could_charge(attempt.payment.money, self.agreement.quantity):
                    yield Charge(attempt, plan, cycle)

    def _plans(self) -> Iterator[Plan]:
        """Lazily, so that a subscriber who never changed plan seldom costs another call."""
        yield self.agreement.plan
        yield from self._other_plans

    @cached_property
    def _other_plans(self) -> list[Plan]:
        current = self.agreement.plan
        return [plan for plan in plans.of_product(current.product_id) if plan.id != current.id]


def _is_arrears(attempt: Attempt, last: Charge) -> bool:
    """Several missed cycles paid at once can add up to the amount of a dearer plan."""
    cycles, rest = divmod(attempt.payment.money.amount, last.attempt.payment.money.amount)
    fallen_due = (attempt.at - last.attempt.at).days / last.cycle.interval.average_days
    return not rest and 2 <= cycles <= fallen_due + 0.5
