"""The periods that a subscription's invoices have paid for."""

from billing.money import Totals
from billing.providers.snapshots import PaymentSnapshot, PeriodKind, PeriodSnapshot
from billing.providers.stripe.amounts import from_stripe
from billing.providers.stripe.catalog import price_slug
from billing.providers.stripe.client import Json, moment
from billing.runtime.failures import StaffMustAct


def current_period(subscription: Json) -> tuple[int, int]:
    """Newer API versions keep it on the item, and older ones on the subscription."""
    for holder in (*subscription["items"]["data"][:1], subscription):
        if holder.get("current_period_end"):
            return holder["current_period_start"], holder["current_period_end"]
    raise StaffMustAct(f"Stripe gave no period for {subscription['id']}.")


def periods_of(subscription: Json, invoices: list[Json]) -> list[PeriodSnapshot]:
    """`invoices` are oldest first."""
    item = subscription["items"]["data"][0]

    def uninvoiced(kind: PeriodKind, start: int, end: int) -> PeriodSnapshot:
        plan = price_slug(item["price"]), item.get("quantity") or 1
        return PeriodSnapshot(kind.value, kind, moment(start), moment(end), *plan)

    periods = []
    if free := _free_time(subscription):
        periods.append(uninvoiced(PeriodKind.FREE, *free))
    if item["price"]["recurring"]["usage_type"] == "metered":
        until = _on_account_until(subscription, invoices)
        periods.append(uninvoiced(PeriodKind.ON_ACCOUNT, subscription["start_date"], until))
    for invoice in invoices:
        period = _paid_period(invoice, item["price"]) if invoice["status"] == "paid" else None
        # A trial opens with an invoice for nothing, which is not a paid period.
        if period and (period.payment or not free or period.ends_at > moment(free[1])):
            periods.append(period)
    return periods


def _free_time(subscription: Json) -> tuple[int, int] | None:
    if subscription["trial_end"]:
        return subscription["trial_start"] or subscription["start_date"], subscription["trial_end"]
    # The stretch before a billing anchor, which Checkout was told not to charge for.
    start, end = current_period(subscription)
    is_first = start == subscription["start_date"] and end == subscription["billing_cycle_anchor"]
    return (start, end) if is_first else None


def _on_account_until(subscription: Json, invoices: list[Json]) -> int:
    """Usage is paid for afterwards, so each paid bill earns the period that follows it."""
    start, end = current_period(subscription)
    unpaid = [each for each in invoices if each["status"] in {"draft", "open", "uncollectible"}]
    if unpaid:
        return int(min(unpaid[0]["period_end"], start))
    if subscription["pause_collection"] or subscription["status"] == "paused":
        return start
    return int(min(end, subscription["ended_at"] or end))


def _paid_period(invoice: Json, current_price: Json) -> PeriodSnapshot | None:
    lines = [line for line in invoice["lines"]["data"] if _buys_time(line)]
    if not lines:
        if invoice["amount_paid"]:
            raise StaffMustAct(f"Stripe's invoice {invoice['id']} was paid, but names no period.")
        return None
    # The invoice's own period is the one before it. The line's is the one that it pays for.
    line = max(lines, key=lambda each: (each["period"]["end"], not _details(each)["proration"]))
    price_id = line["pricing"]["price_details"]["price"]
    return PeriodSnapshot(
        key=invoice["id"],
        kind=PeriodKind.PRORATED if _details(line)["proration"] else PeriodKind.PAID,
        starts_at=moment(line["period"]["start"]),
        ends_at=moment(line["period"]["end"]),
        price=price_slug(current_price if price_id == current_price["id"] else {"id": price_id}),
        quantity=1 if current_price["recurring"]["meter"] else line["quantity"] or 1,
        payment=_payment(invoice),
    )


def _buys_time(line: Json) -> bool:
    details = _details(line)
    is_credit = line["amount"] < 0 or (details.get("proration_details") or {}).get("credited_items")
    return bool(details) and not is_credit


def _details(line: Json) -> Json:
    parent = line["parent"] or {}
    pending_item = parent.get("invoice_item_details") or {}
    # An invoice item is time only if it is a proration; otherwise it is a one-off fee.
    return parent.get("subscription_item_details") or (
        pending_item if pending_item.get("proration") else {}
    )


def _payment(invoice: Json) -> PaymentSnapshot | None:
    """None if a discount or the customer's credit covered it, or it was paid outside Stripe."""
    for entry in invoice["payments"]["data"]:
        paid_by = entry["payment"]
        payment_id = paid_by.get("payment_intent") or paid_by.get("charge")
        if entry["status"] == "paid" and entry["amount_paid"] and payment_id:
            return PaymentSnapshot(
                id=payment_id,
                charge_id=paid_by.get("charge") or "",
                money=from_stripe(entry["amount_paid"], entry["currency"]),
                paid_at=moment(entry["status_transitions"]["paid_at"]),
                receipt_url=invoice["hosted_invoice_url"] or "",
                totals=_totals(invoice),
            )
    return None


def _totals(invoice: Json) -> Totals:
    taxes = invoice.get("total_taxes") or []
    discount = sum(each["amount"] for each in invoice.get("total_discount_amounts") or [])
    on_top = sum(each["amount"] for each in taxes if each["tax_behavior"] == "exclusive")
    # Stripe's own subtotal is already less the discounts on single lines.
    subtotal = invoice["total"] - on_top + discount
    amounts = (subtotal, discount, sum(each["amount"] for each in taxes), invoice["total"])
    return Totals(*(from_stripe(amount, invoice["currency"]).amount for amount in amounts))
