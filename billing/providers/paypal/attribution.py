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
        following = [each.at for each in attempts[1:]] + [self.agreement.next_billing_at]
        for attempt, next_at in zip(attempts, following, strict=False):
            if attempt.is_paid:
                found.append(self._charge(attempt, next_at, found[-1] if found else None))
        return found

    def _charge(self, attempt: Attempt, next_at: datetime | None, last: Charge | None) -> Charge:
        if last and _is_arrears(attempt, last):
            return Charge(attempt, last.plan, last.cycle)
        usual = last.plan if last else self.agreement.plan
        matches = []
        for match in self._same_amount(attempt):
            if match.lasts_until(next_at) if next_at else match.plan.id == usual.id:
                return match
            matches.append(match)
        unchanged = [match for match in matches if match.plan.id == usual.id]
        # With no match the plan was repriced at PayPal, which keeps no trace of the old amount.
        return (unchanged or matches or [Charge(attempt, usual, usual.regular)])[0]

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
        """The one that they signed up for comes first."""
        agreement = self.agreement
        family = plans.of_product(agreement.plan.product_id)
        return sorted(
            (plan for plan in family if plan.id != agreement.plan.id),
            key=lambda plan: (agreement.slug_of(plan) != agreement.first_slug, plan.id),
        )


def _is_arrears(attempt: Attempt, last: Charge) -> bool:
    """Several missed cycles paid at once can add up to the amount of a dearer plan."""
    cycles, rest = divmod(attempt.payment.money.amount, last.attempt.payment.money.amount)
    fallen_due = (attempt.at - last.attempt.at).days / last.cycle.interval.average_days
    return not rest and 2 <= cycles <= fallen_due + 0.5
