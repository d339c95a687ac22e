"""Refunds and disputes. PayPal cannot list a payment's refunds, so most are read by their ids."""

import re

from billing.models import Dispute, RefundRequest
from billing.money import Money
from billing.providers.base import RefundRefused
from billing.providers.paypal import client, tags
from billing.providers.paypal.amounts import from_paypal, to_paypal
from billing.providers.paypal.transport import Json, Refused
from billing.providers.snapshots import (
    Aftermath,
    DisputeSnapshot,
    Origin,
    PaymentHint,
    RefundSnapshot,
    uuid_or_none,
)

CAPTURES = "/v2/payments/captures"
REFUNDS = "/v2/payments/refunds"
DISPUTES = "/v1/customer/disputes"

REFUND_STATUSES = {"COMPLETED": "succeeded", "FAILED": "failed", "CANCELLED": "failed"}
OUTCOMES = {
    "RESOLVED_BUYER_FAVOUR": "lost",
    "ACCEPTED": "lost",
    "RESOLVED_SELLER_FAVOUR": "won",
    "DENIED": "won",
    # PayPal paid the buyer out of its own pocket.
    "RESOLVED_WITH_PAYOUT": "won",
}


def read(hint: PaymentHint) -> Aftermath:
    capture = client.find(CAPTURES, hint.payment_id) or {}
    refund_ids = set(hint.refund_ids)
    if order := _order_of(capture) and client.find(client.ORDERS, _order_of(capture)):
        listed = order["purchase_units"][0].get("payments", {}).get("refunds", [])
        refund_ids |= {refund["id"] for refund in listed}
    refunds = filter(None, (client.find(REFUNDS, refund_id) for refund_id in sorted(refund_ids)))
    disputes = filter(None, (client.find(DISPUTES, dispute_id) for dispute_id in hint.dispute_ids))
    return Aftermath(
        # An event's ids are only hints: each must really be about this payment.
        refunds=sorted(
            (_refund(each) for each in refunds if payment_of_refund(each) in {"", hint.payment_id}),
            key=lambda refund: refund.at,
        ),
        disputes=[
            dispute_snapshot(each)
            for each in disputes
            if hint.payment_id in payments_of_dispute(each)
        ],
        is_wholly_refunded=capture.get("status") == "REFUNDED",
    )


def origin_of(payment_id: str) -> Origin:
    capture = client.find(CAPTURES, payment_id) or {}
    tag = tags.from_custom_id(capture.get("custom_id", ""))
    return Origin(checkout_id=_order_of(capture), order_id=tag.order_id if tag else None)


def refund(request: RefundRequest) -> str:
    payment = request.payment
    body = {
        "amount": to_paypal(Money(request.amount, payment.currency)),
        "invoice_id": str(request.pk),
    }
    path = client.path_of(CAPTURES, payment.provider_id, "refund")
    try:
        return str(client.post(path, body, key=f"refund-{request.pk}")["id"])
    except Refused as refusal:
        raise RefundRefused(str(refusal)) from refusal


def concede(dispute: Dispute) -> None:
    path = client.path_of(DISPUTES, dispute.provider_id, "accept-claim")
    client.post_multipart(path, {"note": "We accept the claim.", "accept_claim_type": "REFUND"})


def payment_of_refund(refund: Json) -> str:
    found = re.search(r"/(?:captures|sale)/([\w-]+)$", client.link(refund, "up"), re.ASCII)
    return found[1] if found else ""


def payments_of_dispute(dispute: Json) -> list[str]:
    disputed = dispute.get("disputed_transactions", [])
    return [each["seller_transaction_id"] for each in disputed if "seller_transaction_id" in each]


def _order_of(capture: Json) -> str:
    return str(capture.get("supplementary_data", {}).get("related_ids", {}).get("order_id", ""))


def _refund(refund: Json) -> RefundSnapshot:
    return RefundSnapshot(
        id=refund["id"],
        money=from_paypal(refund["amount"]),
        status=REFUND_STATUSES.get(refund["status"], "pending"),
        at=client.moment(refund["create_time"]),
        request_id=uuid_or_none(refund.get("invoice_id", "")),
    )


def dispute_snapshot(dispute: Json) -> DisputeSnapshot:
    status = "under_review"
    if dispute["status"] == "RESOLVED":
        status = OUTCOMES.get(dispute.get("dispute_outcome", {}).get("outcome_code"), "closed")
    elif dispute["status"] in {"OPEN", "WAITING_FOR_SELLER_RESPONSE"}:
        status = "needs_response"
    due = dispute.get("seller_response_due_date")
    return DisputeSnapshot(
        id=dispute["dispute_id"],
        money=from_paypal(dispute["dispute_amount"]),
        status=status,
        is_inquiry=dispute.get("dispute_life_cycle_stage") == "INQUIRY",
        reason=dispute.get("reason", "").lower(),
        at=client.moment(dispute["create_time"]),
        respond_by=client.moment(due) if due else None,
        can_be_conceded=bool(client.link(dispute, "accept_claim")),
    )
