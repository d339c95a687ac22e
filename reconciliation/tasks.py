from uuid import UUID

from celery import shared_task

from reconciliation import pending_checkouts


@shared_task(name="checkouts.sweep")
def sweep_checkouts() -> int:
    return pending_checkouts.sweep()


@shared_task(name="checkouts.settle")
def settle_checkout(order_id: str) -> None:
    pending_checkouts.settle(UUID(order_id))
