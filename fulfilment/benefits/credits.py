import re
from collections.abc import Iterator

from babel.numbers import format_decimal
from django.core.exceptions import ValidationError
from django.utils.translation import ngettext

from billing import locales
from billing.benefit_types import BenefitType
from billing.cleaning import identifier
from billing.models import CreditEntry, Grant, Period

MOST_CREDITS = 1_000_000_000
# With or without separators between the thousands.
WHOLE_NUMBER = re.compile(r"\d+|\d{1,3}(?:[, _']\d{3})+")


class Credits(BenefitType):
    kind = "credits"
    label = "Credits"
    local = True

    def clean(self, value: str) -> str:
        typed = identifier(value)
        amount = int(re.sub(r"\D", "", typed)) if WHOLE_NUMBER.fullmatch(typed) else 0
        if not 1 <= amount <= MOST_CREDITS:
            raise ValidationError(f"Enter a whole number of credits, from 1 to {MOST_CREDITS:,}.")
        return str(amount)

    def describe(self, value: str) -> str:
        count = format_decimal(int(value), locale=locales.current())
        return ngettext("%(count)s credit", "%(count)s credits", int(value)) % {"count": count}

    def grant(self, grant: Grant) -> None:
        """Once for a purchase that is for ever, and otherwise once for each period."""
        entitlement = grant.entitlement
        earned = {"": entitlement.seats * entitlement.is_active}
        if not entitlement.price.is_lifetime:
            earned = dict(_earned_by_periods(grant))
        prefix = f"{entitlement.pk}:{grant.value}:"
        entries = list(
            CreditEntry.objects.filter(customer=grant.customer_id, key__startswith=prefix)
        )
        for source, seats in earned.items():
            booked = [e.amount for e in entries if e.key.rpartition("#")[0] == prefix + source]
            if difference := int(grant.value) * seats - sum(booked):
                key = f"{prefix}{source}#{len(booked)}"
                CreditEntry.objects.create(
                    customer_id=grant.customer_id, key=key, amount=difference
                )

    def revoke(self, grant: Grant) -> None:
        """They go back with the money, even if spent. Time merely running out takes none."""
        self.grant(grant)


def _earned_by_periods(grant: Grant) -> Iterator[tuple[str, int]]:
    """The seats that each period earns. One that is left out keeps what it has."""
    entitlement = grant.entitlement
    kinds = [Period.Kind.TRIAL, Period.Kind.PAID, Period.Kind.PREPAID, Period.Kind.FREE_ACCESS]
    for period in entitlement.periods.filter(kind__in=kinds).select_related("payment", "price"):
        source = f"{period.order_id}:{period.key}"
        if entitlement.customer.banned_at or not period.is_paid_for:
            yield source, 0
        elif grant.is_owed and period.price.product_id == entitlement.price.product_id:
            yield source, period.quantity
    if grant.is_owed and entitlement.is_for_ever:
        yield "for-ever", entitlement.seats
