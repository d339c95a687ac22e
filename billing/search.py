"""Finds the orders that staff mean by whatever they have in hand."""

import re
from contextlib import suppress
from urllib.parse import urlsplit
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet

from billing import cleaning
from billing.models import (
    CustomerLink,
    Dispute,
    License,
    Order,
    Payment,
    Period,
    Refund,
    Subscription,
    WebhookEvent,
)


def clean_term(typed: str) -> str:
    """The address in `Name <address>`, or the id at the end of a pasted link."""
    term = cleaning.one_line(cleaning.identifier(typed))[:500]
    with suppress(ValueError):
        if term.lower().startswith(("http://", "https://")):
            return urlsplit(term).path.rstrip("/").rpartition("/")[2] or term
    with suppress(ValidationError):
        return cleaning.email_address(term)
    return re.sub(r"(?i)^order\s+", "", term).lstrip("#@") or term


def orders_matching(term: str) -> QuerySet[Order]:
    """By email, name, GitHub username, order id or number, license key, or a provider's id of a
    checkout, payment, charge, customer or event."""
    event_objects = WebhookEvent.objects.filter(event_id=term).values("object_id")
    payments = Payment.objects.filter(
        Q(provider_id=term)
        | Q(charge_id=term)
        | Q(pk__in=Refund.objects.filter(provider_id=term).values("payment"))
        | Q(pk__in=Dispute.objects.filter(provider_id=term).values("payment"))
        | Q(provider_id__in=event_objects)
        | Q(charge_id__in=event_objects)
    )
    subscriptions = Subscription.objects.filter(
        Q(provider_id=term) | Q(provider_id__in=event_objects) | id_starts_with(term)
    )
    return Order.objects.filter(
        Q(email__contains=term.lower())
        | Q(name__icontains=term)
        | Q(github_username__iexact=term)
        | Q(checkout_id=term)
        | Q(checkout_id__in=event_objects)
        | Q(customer__email=term.lower())
        | Q(customer__external_id=term)
        | Q(customer__in=CustomerLink.objects.filter(provider_id=term).values("customer"))
        | Q(id__in=payments.values("order"))
        | Q(entitlement__in=License.objects.filter(key=_as_license_key(term)).values("entitlement"))
        | Q(id__in=subscriptions.values("order"))
        | Q(id__in=Period.objects.filter(Q(key=term) | Q(key__in=event_objects)).values("order"))
        | Q(invoice_id=term)
        | id_starts_with(term)
    )


def _as_license_key(term: str) -> str:
    return "-".join(re.findall(".{1,5}", re.sub(r"[\s-]", "", term.upper())))


def id_starts_with(term: str) -> Q:
    """Matches a whole id, or an order's number, which is its first eight digits."""
    digits = term.lower().replace("-", "")
    if not re.fullmatch(r"[0-9a-f]{8}|[0-9a-f]{32}", digits):
        return Q(pk__in=[])
    return Q(id__range=(UUID(digits.ljust(32, "0")), UUID(digits.ljust(32, "f"))))
