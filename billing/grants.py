"""From what was promised to what is held."""

from django.db import transaction

from billing.benefit_types import benefit_types
from billing.models import AuditEntry, Customer, Grant, Order
from billing.runtime import clock


def open_grants(order: Order, customer: Customer, actor: str) -> None:
    """Records all that a paid order is owed, and gives at once what needs no outside call."""
    for kind, value in order.promised_benefits:
        grant = Grant.objects.create(order=order, customer=customer, kind=kind, value=value)
        # A class missing from the settings fails in its own step, not in the payment.
        if kind in benefit_types() and grant.type.local:
            grant.type.grant(grant)
            mark_granted(grant, actor)


@transaction.atomic(savepoint=False)
def mark_granted(grant: Grant, actor: str) -> None:
    if Grant.objects.filter(pk=grant.pk, status=Grant.Status.PENDING).update(
        status=Grant.Status.GRANTED, granted_at=clock.now()
    ):
        AuditEntry.record("benefit.granted", actor, str(grant), grant.order)
