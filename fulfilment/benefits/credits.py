import re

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
        earned = {"": entitlement.seats}
        if not entitlement.price.is_lifetime:
            periods = entitlement.periods.filter(
                kind__in=[Period.Kind.TRIAL, Period.Kind.PAID, Period.Kind.PREPAID],
                price__product=entitlement.price.product_id,
            )
            earned = {f"{period.order_id}:{period.key}": period.quantity for period in periods}
        entries = [
            CreditEntry(
                customer_id=grant.customer_id,
                key=f"{entitlement.pk}:{grant.value}:{period}",
                amount=int(grant.value) * seats,
            )
            for period, seats in earned.items()
        ]
        CreditEntry.objects.bulk_create(entries, ignore_conflicts=True)
