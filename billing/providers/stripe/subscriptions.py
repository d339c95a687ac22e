"""Reads a subscription and its invoices into a snapshot."""

from billing.providers.fingerprints import fingerprint
from billing.providers.snapshots import SubscriptionSnapshot
from billing.providers.stripe import tags
from billing.providers.stripe.amounts import from_stripe
from billing.providers.stripe.catalog import price_slug
from billing.providers.stripe.client import NAME, Json, Missing, calling, moment, plain
from billing.providers.stripe.periods import current_period, periods_of
from billing.runtime.failures import StaffMustAct

STATUSES = {
    "incomplete": "incomplete",
    "incomplete_expired": "cancelled",
    "trialing": "trialing",
    "active": "active",
    "past_due": "past_due",
    "unpaid": "unpaid",
    "paused": "paused",
    "canceled": "cancelled",
}
EXPAND = ["default_payment_method", "customer", "schedule"]


def read(subscription_id: str) -> SubscriptionSnapshot | None:
    try:
        with calling() as client:
            subscription = plain(
                client.v1.subscriptions.retrieve(subscription_id, {"expand": EXPAND})
            )
    except Missing:
        return None
    with calling() as client:
        listed = client.v1.invoices.list(
            {"subscription": subscription_id, "limit": 100, "expand": ["data.payments"]}
        )
        invoices = [plain(invoice) for invoice in listed.auto_paging_iter()][::-1]
    return snapshot_of(subscription, invoices)


def checkout_of(subscription_id: str) -> str:
    with calling() as client:
        sessions = client.v1.checkout.sessions.list({"subscription": subscription_id, "limit": 1})
    return sessions.data[0].id if sessions.data else ""


def snapshot_of(subscription: Json, invoices: list[Json]) -> SubscriptionSnapshot:
    item = subscription["items"]["data"][0]
    _start, end = current_period(subscription)
    status = status_of(subscription)
    overdue = _overdue(invoices) if status in {"past_due", "unpaid"} else None
    card = (subscription["default_payment_method"] or {}).get("card") or {}
    next_price = _scheduled_price(subscription, end)
    return SubscriptionSnapshot(
        provider=NAME,
        id=subscription["id"],
        tag=tags.from_metadata(subscription["metadata"]),
        status=status,
        price=price_slug(item["price"]),
        next_price=price_slug({"id": next_price}) if next_price != item["price"]["id"] else "",
        started_at=moment(subscription["start_date"]),
        ended_at=moment(subscription["ended_at"]) if subscription["ended_at"] else None,
        periods=periods_of(subscription, invoices),
        overdue=from_stripe(overdue["amount_remaining"], overdue["currency"]) if overdue else None,
        needs_authentication=overdue is not None and _needs_authentication(overdue),
        # The invoice's page takes another card, and also authenticates the present one.
        payment_fix_url=(overdue or {}).get("hosted_invoice_url") or "",
        card_brand=card.get("brand", "").replace("unknown", ""),
        card_last4=card.get("last4", ""),
        **terms_of(subscription, status),
        receipt_email=(subscription["customer"].get("email") or "").lower(),
    )


def terms_of(subscription: Json, status: str) -> Json:
    """The fields of a snapshot that need no invoice, and so can be compared from a list."""
    item = subscription["items"]["data"][0]
    start, end = current_period(subscription)
    # Stripe's own portal sets the first of these and leaves the second false.
    cancel_at = subscription["cancel_at"] or (end if subscription["cancel_at_period_end"] else None)
    renews = status in {"trialing", "active", "past_due"} and not (cancel_at and cancel_at <= end)
    prices = [item["price"]["id"], _scheduled_price(subscription, end)]
    return {
        "quantity": item.get("quantity") or 1,
        "period_started_at": moment(start),
        "next_charge_at": moment(end) if renews else None,
        "cancel_at": moment(cancel_at) if cancel_at else None,
        "terms_fingerprint": fingerprint([*prices, subscription["discounts"]]),
    }


def status_of(subscription: Json) -> str:
    if subscription["status"] not in STATUSES:
        raise StaffMustAct(f"Stripe gave the unknown status {subscription['status']}.")
    status = STATUSES[subscription["status"]]
    # Pausing collection leaves the status active while nothing is charged.
    return "paused" if subscription["pause_collection"] and status != "cancelled" else status


def _scheduled_price(subscription: Json, period_end: int) -> str:
    """The id of the price from the next period on."""
    for phase in (subscription["schedule"] or {}).get("phases", []):
        if phase["start_date"] <= period_end < phase["end_date"]:
            return str(phase["items"][0]["price"])
    return str(subscription["items"]["data"][0]["price"]["id"])


def _overdue(invoices: list[Json]) -> Json | None:
    """The newest, since paying that one is what makes the subscription active again."""
    return next((invoice for invoice in reversed(invoices) if invoice["status"] == "open"), None)


def _needs_authentication(invoice: Json) -> bool:
    for entry in invoice["payments"]["data"]:
        if entry["status"] == "open" and (intent_id := entry["payment"].get("payment_intent")):
            with calling() as client:
                return client.v1.payment_intents.retrieve(intent_id).status == "requires_action"
    return False
