"""Changes a subscription at Stripe, and asks what a change or a renewal will cost."""

from datetime import datetime
from typing import Any

from billing.models import Installation, Price, Subscription
from billing.money import Money
from billing.providers.snapshots import UpcomingCharge
from billing.providers.stripe.amounts import from_stripe
from billing.providers.stripe.catalog import stripe_price_id
from billing.providers.stripe.client import WRITE_RETRIES, Json, NothingUpcoming, calling, plain

ENDED = {"canceled", "incomplete_expired"}


def upcoming_charge(subscription: Subscription) -> UpcomingCharge | None:
    try:
        with calling() as client:
            invoice = plain(
                client.v1.invoices.create_preview({"subscription": subscription.provider_id})
            )
    except NothingUpcoming:
        return None

    def total_of(name: str) -> Money:
        return from_stripe(sum(part["amount"] for part in invoice[name] or []), invoice["currency"])

    return UpcomingCharge(
        discount=total_of("total_discount_amounts"),
        tax=total_of("total_taxes"),
        total=from_stripe(invoice["total"], invoice["currency"]),
        due=from_stripe(invoice["amount_due"], invoice["currency"]),
    )


def cancel(subscription: Subscription) -> None:
    theirs = _without_schedule(subscription)
    with calling(retries=WRITE_RETRIES) as client:
        if theirs["status"] in {"trialing", "active"}:
            client.v1.subscriptions.update(theirs["id"], {"cancel_at_period_end": True})
        elif theirs["status"] not in ENDED:
            # Waiting for the end of an unpaid period would let Stripe go on trying to charge it.
            client.v1.subscriptions.cancel(theirs["id"])


def abandon(checkout_id: str) -> bool:
    """A subscription whose first transfer failed stays active, and would charge a period later."""
    with calling() as client:
        session = plain(
            client.v1.checkout.sessions.retrieve(checkout_id, {"expand": ["subscription"]})
        )
        theirs = session["subscription"]
        if session["status"] == "open":
            client.v1.checkout.sessions.expire(checkout_id)
        elif theirs and theirs["status"] not in ENDED:
            client.v1.subscriptions.cancel(theirs["id"])
    return session["status"] == "open" or theirs is not None


def resume(subscription: Subscription) -> None:
    theirs = _without_schedule(subscription)
    # Stripe refuses both in one call, and each clears only its own way of cancelling.
    undo: Any = (
        {"cancel_at_period_end": False} if theirs["cancel_at_period_end"] else {"cancel_at": ""}
    )
    with calling(retries=WRITE_RETRIES) as client:
        client.v1.subscriptions.update(theirs["id"], undo)


def preview_upgrade(subscription: Subscription, price: Price, at: datetime) -> Money:
    theirs = _retrieve(subscription)
    if theirs["status"] == "trialing":
        return Money(0, price.currency)
    details = _upgrade(theirs, price, at)
    with calling() as client:
        invoice = client.v1.invoices.create_preview(
            {"subscription": theirs["id"], "subscription_details": details}
        )
    return from_stripe(invoice.amount_due, invoice.currency)


def change_plan(subscription: Subscription, price: Price, at: datetime) -> str:
    theirs = _without_schedule(subscription)
    if price == subscription.price:
        return ""
    if not price.is_upgrade_from(subscription.plan):
        _schedule_downgrade(theirs, price)
        return ""
    params = _upgrade(theirs, price, at) | {
        # Otherwise a failed charge would leave them on the dearer plan, unpaid.
        "payment_behavior": "pending_if_incomplete",
        "expand": ["latest_invoice"],
    }
    key = f"upgrade:{subscription.pk}:{price.slug}:{params['proration_date']}"
    with calling(retries=WRITE_RETRIES) as client:
        updated = plain(
            client.v1.subscriptions.update(theirs["id"], params, {"idempotency_key": key})
        )
    return str(updated["latest_invoice"]["hosted_invoice_url"]) if updated["pending_update"] else ""


def _upgrade(theirs: Json, price: Price, at: datetime) -> Any:
    item = theirs["items"]["data"][0]
    price_id = stripe_price_id(price, str(Installation.current()))
    return {
        # Without the quantity, Stripe resets it to one.
        "items": [{"id": item["id"], "price": price_id, "quantity": item["quantity"]}],
        "proration_behavior": "always_invoice",
        "proration_date": int(at.timestamp()),
    }


def _schedule_downgrade(theirs: Json, price: Price) -> None:
    price_id = stripe_price_id(price, str(Installation.current()))
    item = theirs["items"]["data"][0]
    with calling(retries=WRITE_RETRIES) as client:
        schedules = client.v1.subscription_schedules
        schedule = plain(schedules.create({"from_subscription": theirs["id"]}))
        (present,) = schedule["phases"]
        # A phase loses whatever is not said again.
        kept: Json = {"automatic_tax": {"enabled": theirs["automatic_tax"]["enabled"]}}
        if theirs["discounts"]:
            kept["discounts"] = [{"discount": discount} for discount in theirs["discounts"]]
        first: Any = kept | {
            "items": [{"price": item["price"]["id"], "quantity": item["quantity"]}],
            "start_date": present["start_date"],
            "end_date": present["end_date"],
            **({"trial_end": present["trial_end"]} if present["trial_end"] else {}),
        }
        second: Any = kept | {
            "items": [{"price": price_id, "quantity": item["quantity"]}],
            "duration": {"interval": price.interval_unit, "interval_count": price.interval_count},
            "proration_behavior": "none",
        }
        schedules.update(
            schedule["id"],
            {"phases": [first, second], "end_behavior": "release", "proration_behavior": "none"},
        )


def _without_schedule(subscription: Subscription) -> Json:
    """A schedule holds a pending downgrade, and refuses other changes while it is attached."""
    theirs = _retrieve(subscription)
    if theirs["schedule"]:
        with calling(retries=WRITE_RETRIES) as client:
            client.v1.subscription_schedules.release(
                theirs["schedule"], {"preserve_cancel_date": True}
            )
    return theirs


def _retrieve(subscription: Subscription) -> Json:
    with calling() as client:
        return plain(client.v1.subscriptions.retrieve(subscription.provider_id))
