"""What a Stripe account held before Tillkeeper."""

from collections.abc import Callable, Iterator
from decimal import Decimal

from billing.intervals import Interval
from billing.providers.heritage import (
    Heirloom,
    LeftOut,
    OldCustomer,
    OldPayment,
    OldPrice,
    OldSubscription,
    Scope,
)
from billing.providers.snapshots import PaymentSnapshot
from billing.providers.stripe import aftermath, tags
from billing.providers.stripe.amounts import from_stripe
from billing.providers.stripe.client import Json, moment
from billing.providers.stripe.listing import everything, fetch

MOST_UNITS_FOR_AN_AMOUNT = 10**9


def heritage(scope: Scope, has_payment: Callable[[str], bool]) -> Iterator[Heirloom]:
    def is_wanted(price: Json) -> bool:
        product = price["product"]
        product_id = product if isinstance(product, str) else product["id"]
        return not scope.only or product_id in scope.only

    unseen = set(scope.only)
    for price in everything("prices", expand=["data.product"]):
        unseen.discard(price["product"]["id"])
        if is_wanted(price) and not _is_tagged(price):
            yield _price(price)
    for product_id in sorted(unseen):
        yield LeftOut(product_id, "Stripe has no such product, or no price for it.")
    if not scope.only:
        for customer in everything("customers"):
            if not _is_tagged(customer):
                yield _customer(customer, scope)
    for subscription in everything("subscriptions", status="all", expand=["data.customer"]):
        item, *others = subscription["items"]["data"]
        if _is_tagged(subscription) or not is_wanted(item["price"]):
            continue
        if others:
            yield LeftOut(subscription["id"], "It has several items.")
        else:
            buyer = _customer(subscription["customer"], scope)
            yield OldSubscription(subscription["id"], buyer, item["price"]["id"])
    for charge in everything("charges", expand=["data.customer"]):
        is_new = not has_payment(charge["payment_intent"] or charge["id"])
        if (
            charge["status"] == "succeeded"
            and charge["captured"]
            and is_new
            and not _is_tagged(charge)
        ):
            yield from _payment(charge, scope, is_wanted)


def _is_tagged(thing: Json) -> bool:
    """A Tillkeeper made it: this one, which has it already, or another."""
    return tags.INSTALLATION in (thing.get("metadata") or {})


def _price(price: Json) -> Heirloom:
    if price["unit_amount_decimal"] is None or price["transform_quantity"]:
        return LeftOut(price["id"], "It is not a fixed price for each unit.")
    recurring = price["recurring"]
    billing = "one_time"
    if recurring:
        billing = "metered" if recurring["usage_type"] == "metered" else "recurring"
    amount, per_units = Decimal(price["unit_amount_decimal"]), 1
    while amount % 1 and billing == "metered" and per_units < MOST_UNITS_FOR_AN_AMOUNT:
        amount, per_units = amount * 10, per_units * 10
    if amount % 1:
        return LeftOut(price["id"], "Its amount is a fraction of the smallest coin.")
    return OldPrice(
        id=price["id"],
        product_id=price["product"]["id"],
        product_name=price["product"].get("name") or price["product"]["id"],
        billing=billing,
        money=from_stripe(int(amount), price["currency"]),
        interval=Interval(recurring["interval"], recurring["interval_count"])
        if recurring
        else None,
        per_units=per_units,
        name=price["lookup_key"] or "",
    )


def _customer(customer: Json, scope: Scope) -> OldCustomer:
    # One that was deleted has nothing but its id.
    return OldCustomer(
        id=customer["id"],
        email=customer.get("email") or "",
        name=customer.get("name") or "",
        external_id=(customer.get("metadata") or {}).get(scope.external_id_field, ""),
    )


def _payment(charge: Json, scope: Scope, is_wanted: Callable[[Json], bool]) -> Iterator[Heirloom]:
    payment_id = charge["payment_intent"] or charge["id"]
    origin = aftermath.origin_of(payment_id)
    if origin.subscription_id:
        return  # It comes with its subscription, if that is taken.
    lines = (
        fetch(f"checkout/sessions/{origin.checkout_id}/line_items", {})[0]
        if origin.checkout_id
        else []
    )
    line = lines[0] if len(lines) == 1 else None
    if scope.only and not (line and is_wanted(line["price"])):
        return
    details = charge["billing_details"]
    guest = OldCustomer(
        "", details["email"] or charge["receipt_email"] or "", details["name"] or ""
    )
    yield OldPayment(
        payment=PaymentSnapshot(
            id=payment_id,
            charge_id=charge["id"],
            money=from_stripe(charge["amount"], charge["currency"]),
            paid_at=moment(charge["created"]),
            receipt_url=charge["receipt_url"] or "",
            has_aftermath=bool(charge["amount_refunded"] or charge["disputed"]),
        ),
        customer=_customer(charge["customer"], scope) if charge["customer"] else guest,
        checkout_id=origin.checkout_id or payment_id,
        price_id=line["price"]["id"] if line else "",
        quantity=(line["quantity"] or 1) if line else 1,
    )
