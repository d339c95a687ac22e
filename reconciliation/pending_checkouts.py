"""Asks about orders that are still pending, for when no buyer returns and no webhook comes."""

from datetime import timedelta
from uuid import UUID

from celery import signature
from django.db import transaction
from django.urls import reverse

from billing import signals
from billing.models import Order, Source
from billing.runtime import clock
from billing.runtime.failures import StaffMustAct, TryLater
from billing.runtime.wakeups import wake
from billing.sync import sync_checkout

# Small, so that a backlog leaves room in the provider's rate limit for live purchases.
BATCH = 50
SHORTEST_PAUSE = timedelta(minutes=2)
LONGEST_PAUSE = timedelta(hours=1)


@transaction.atomic
def sweep() -> int:
    """Only the provider ends a pending order: a bank transfer may take weeks."""
    now = clock.now()
    due = list(
        Order.objects.select_for_update(skip_locked=True, no_key=True)
        .filter(status=Order.Status.PENDING, next_check_at__lte=now)
        .only("created_at")
        .order_by("next_check_at")[:BATCH]
    )
    for order in due:
        # Most buyers pay within minutes, so the checks thin out as the order ages.
        pause = min(max((now - order.created_at) / 2, SHORTEST_PAUSE), LONGEST_PAUSE)
        order.next_check_at = now + pause
        wake(signature("checkouts.settle", args=(str(order.id),), queue="providers"))
    Order.objects.bulk_update(due, ["next_check_at"])
    return len(due)


def settle(order_id: UUID) -> None:
    order = Order.objects.filter(id=order_id, status=Order.Status.PENDING).first()
    if order is None:
        return
    try:
        sync_checkout(order.provider, order.checkout_id, Source.RECONCILIATION)
    except TryLater:
        return  # The next check is already set.
    except StaffMustAct as error:
        signals.staff_needed.send(
            Order,
            key=order.topic,
            title=f"{order} cannot be checked with its provider",
            detail=str(error),
            path=reverse("admin:billing_order_change", args=[order.id]),
        )
