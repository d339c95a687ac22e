"""PayPal's lists, for reconciliation. It has none of orders: the pending sweep covers those."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

from billing.models import Dispute
from billing.money import Money
from billing.providers.paypal import aftermath, client, tags
from billing.providers.paypal.amounts import from_paypal
from billing.providers.paypal.transport import Json
from billing.providers.sightings import (
    Page,
    SeenDispute,
    SeenPayment,
    SeenRefund,
    SeenSubscription,
    Sighting,
    read_each,
)
from billing.runtime import clock

LISTS = ("subscriptions", "transactions", "disputes")
SUBSCRIPTIONS_A_PAGE = 20
# A transaction shows in the search up to three hours after it happened.
LAG = timedelta(hours=3, minutes=5)
LONGEST_SEARCH = timedelta(days=31)
OLDEST_SEARCH = timedelta(days=3 * 365)
OLDEST_DISPUTES = timedelta(days=179)
# A refund can fail, and an eCheck clear, weeks after the date that it is listed under.
SETTLES_IN = timedelta(days=28)

STATUSES = {
    "ACTIVE": frozenset({"trialing", "active", "past_due"}),
    "SUSPENDED": frozenset({"unpaid", "paused"}),
    "CANCELLED": frozenset({"cancelled"}),
    "EXPIRED": frozenset({"cancelled"}),
}
REFUND_CODES = {"T1106", "T1107", "T1201"}
REFUND_STATUSES = {"S": "succeeded", "P": "pending"}


def page(name: str, since: datetime, cursor: str) -> Page:
    read = {"subscriptions": _subscriptions, "transactions": _transactions, "disputes": _disputes}
    return read[name](since, cursor)


def subscription_page(number: int, **query: str) -> list[Json]:
    reply = client.get(client.SUBSCRIPTIONS, page=number, page_size=SUBSCRIPTIONS_A_PAGE, **query)
    return list(reply.get("subscriptions", []))


def undelivered_events(since: datetime, until: datetime) -> Iterator[str]:
    """All of them: PayPal does not say which arrived."""
    query = {"start_time": client.stamp(since), "end_time": client.stamp(until), "page_size": "300"}
    while query:
        reply = client.get("/v1/notifications/webhooks-events", **query)
        yield from map(json.dumps, reply.get("events", []))
        query = _next_query(reply)


def _subscriptions(since: datetime, cursor: str) -> Page:
    """Only those whose status changed. A renewal shows among the transactions."""
    number = int(cursor or 1)
    listed = subscription_page(number, status_updated_after=client.stamp(since))
    return Page(
        read_each(listed, _subscription),
        str(number + 1) if len(listed) == SUBSCRIPTIONS_A_PAGE else "",
    )


def _subscription(listed: Json) -> Sighting | None:
    if listed["status"] not in STATUSES:
        return None
    return SeenSubscription(
        id=listed["id"],
        tag=tags.from_custom_id(listed.get("custom_id", "")),
        created_at=client.moment(listed["create_time"]),
        statuses=STATUSES[listed["status"]],
    )


def _transactions(since: datetime, cursor: str) -> Page:
    now = clock.now()
    start, number = max(since - SETTLES_IN, now - OLDEST_SEARCH), 1
    if cursor:
        stamp, _, digits = cursor.partition(" ")
        start, number = client.moment(stamp), int(digits)
    if start > now - LAG:
        return Page([], "")
    end = min(start + LONGEST_SEARCH, now)
    reply = client.get(
        "/v1/reporting/transactions",
        start_date=client.stamp(start),
        end_date=client.stamp(end - timedelta(seconds=1)),
        balance_affecting_records_only="N",
        page_size=500,
        page=number,
    )
    rows = [each["transaction_info"] for each in reply.get("transaction_details", [])]
    next_cursor = f"{client.stamp(end)} 1" if end < now else ""
    if number < reply.get("total_pages", 1):
        next_cursor = f"{client.stamp(start)} {number + 1}"
    return Page(read_each(rows, _transaction, "transaction_id"), next_cursor)


def _transaction(row: Json) -> Sighting | None:
    code, status = row["transaction_event_code"], row["transaction_status"]
    reference = row.get("paypal_reference_id", "")
    amount = row["transaction_amount"]
    is_outgoing = amount["value"].startswith("-")
    money: Money = from_paypal(amount | {"value": amount["value"].lstrip("-")})
    at = client.moment(row["transaction_initiation_date"])
    if code in REFUND_CODES and is_outgoing:
        return SeenRefund(
            row["transaction_id"], reference, money, REFUND_STATUSES.get(status, "failed"), at
        )
    # The seller's own purchases are listed too, as money going out.
    if not code.startswith("T00") or is_outgoing or status not in {"S", "V", "F"}:
        return None
    return SeenPayment(
        id=row["transaction_id"],
        money=money,
        at=at,
        tag=tags.from_custom_id(row.get("custom_field", "")),
        subscription_id=reference if reference.startswith("I-") else "",
        is_wholly_refunded=status == "V",
    )


def _disputes(since: datetime, cursor: str) -> Page:
    changed_after = client.stamp(max(since, clock.now() - OLDEST_DISPUTES))
    query = json.loads(cursor) if cursor else {"update_time_after": changed_after, "page_size": 50}
    reply = client.get(aftermath.DISPUTES, **query)
    sightings: list[Sighting] = []
    for item in reply.get("items", []):
        # The list names no payment, and no outcome.
        known = Dispute.objects.filter(provider_id=item["dispute_id"]).first()
        if known and not known.is_open and item["status"] == "RESOLVED":
            sightings.append(
                SeenDispute(
                    known.provider_id,
                    known.payment.provider_id,
                    known.money,
                    known.status,
                    known.created_at,
                )
            )
            continue
        dispute = client.get(client.path_of(aftermath.DISPUTES, item["dispute_id"]))
        seen = aftermath.dispute_snapshot(dispute)
        sightings += [
            SeenDispute(seen.id, payment_id, seen.money, seen.status, seen.at)
            for payment_id in aftermath.payments_of_dispute(dispute)
        ]
    following = _next_query(reply)
    return Page(sightings, json.dumps(following) if following else "")


def _next_query(reply: Json) -> dict[str, str]:
    """Only the link's query is used: our token goes to no host but the one in the settings."""
    return dict(parse_qsl(urlsplit(client.link(reply, "next")).query))
