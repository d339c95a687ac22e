"""The one way in which a provider's state becomes ours.

The buyer's return, a webhook and reconciliation only say which object to read.
"""

from django.db import transaction

from billing import orders, signals
from billing.models import Installation, Order, Source
from billing.providers import get_provider
from billing.providers.snapshots import CheckoutSnapshot, CheckoutState
from billing.runtime.failures import StaffMustAct
from billing.runtime.locks import exclusive


def sync_checkout(
    provider: str, checkout_id: str, source: Source, *, patience: float = 10
) -> Order | None:
    """Reads a checkout and applies it. Returns its order, or None if it is not a sale of ours.

    `patience` is how many seconds to wait for another sync of the same checkout.
    """
    # The lock spans the read as well as the write, so an older read cannot be applied last.
    with exclusive(f"{provider} checkout {checkout_id}", patience=patience):
        snapshot = get_provider(provider).read_checkout(checkout_id)
        with transaction.atomic():
            order = (
                Order.objects.select_for_update(no_key=True)
                .filter(provider=provider, checkout_id=checkout_id)
                .first()
            )
            if snapshot is None:
                if order:
                    raise StaffMustAct(
                        f"The provider does not know {checkout_id}, the checkout of {order}. "
                        "Does the key in the settings belong to another account?"
                    )
                return None
            if order is None and _is_lost_sale(snapshot):
                order = orders.rebuild(snapshot, source)
            if order:
                orders.apply(order, snapshot, source)
                signals.staff_no_longer_needed.send(Order, key=order.topic)
            return order


def _is_lost_sale(snapshot: CheckoutSnapshot) -> bool:
    """True of a checkout that we opened and a buyer finished, but a restored backup lacks."""
    return (
        snapshot.tag is not None
        and snapshot.tag.installation == str(Installation.current())
        and snapshot.state not in {CheckoutState.OPEN, CheckoutState.EXPIRED}
        # An order with this id and another checkout means that someone copied our metadata.
        and not Order.objects.filter(id=snapshot.tag.order_id).exists()
    )
