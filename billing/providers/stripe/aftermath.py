"""Refunds, disputes, fraud warnings and declined charges."""

from typing import Any

from billing.models import RefundRequest
from billing.money import Money
from billing.providers.base import RefundRefused
from billing.providers.snapshots import (
    Aftermath,
    DeclineSnapshot,
    DisputeSnapshot,
    Origin,
    RefundSnapshot,
    SaleTag,
    WarningSnapshot,
    uuid_or_none,
)
from billing.providers.stripe import tags
from billing.providers.stripe.amounts import from_stripe, to_stripe
from billing.providers.stripe.client import Json, Missing, Refused, calling, moment, plain

REFUND_STATUSES = {"succeeded": "succeeded", "failed": "failed", "canceled": "failed"}
DISPUTE_STATUSES = {
    "warning_needs_response": "needs_response",
    "needs_response": "needs_response",
    "appeal_needs_response": "needs_response",
    "warning_under_review": "under_review",
    "under_review": "under_review",
    "appeal_under_review": "under_review",
    "warning_closed": "closed",
    "prevented": "closed",
    "won": "won",
    "lost": "lost",
}


def read(payment_id: str) -> Aftermath:
    # An invoice that was paid long ago may have a charge and no payment intent.
    by = "payment_intent" if payment_id.startswith("pi_") else "charge"
    with calling() as client:
        refunds, disputes, warnings = (
            [
                plain(each)
                for each in service.list({by: payment_id, "limit": 100}).auto_paging_iter()
            ]  # type: ignore[misc]
            for service in (
                client.v1.refunds,
                client.v1.disputes,
                client.v1.radar.early_fraud_warnings,
            )
        )
    return Aftermath(
        refunds=[refund_snapshot(refund) for refund in reversed(refunds)],
        disputes=[dispute_snapshot(dispute) for dispute in reversed(disputes)],
        warnings=[WarningSnapshot(warning["id"], warning["fraud_type"]) for warning in warnings],
    )


def refund_snapshot(refund: Json) -> RefundSnapshot:
    return RefundSnapshot(
        id=refund["id"],
        money=from_stripe(refund["amount"], refund["currency"]),
        status=REFUND_STATUSES.get(refund["status"], "pending"),
        at=moment(refund["created"]),
        request_id=uuid_or_none((refund["metadata"] or {}).get(tags.REFUND, "")),
    )


def dispute_snapshot(dispute: Json) -> DisputeSnapshot:
    due_by = dispute["evidence_details"]["due_by"]
    return DisputeSnapshot(
        id=dispute["id"],
        money=from_stripe(dispute["amount"], dispute["currency"]),
        # One that we do not know is put before staff.
        status=DISPUTE_STATUSES.get(dispute["status"], "needs_response"),
        is_inquiry=dispute["status"].startswith("warning_"),
        reason=dispute["reason"],
        at=moment(dispute["created"]),
        respond_by=moment(due_by) if due_by else None,
    )


def origin_of(payment_id: str) -> Origin:
    if not payment_id.startswith("pi_"):
        return Origin()
    try:
        with calling() as client:
            sessions = client.v1.checkout.sessions.list({"payment_intent": payment_id}).data
            if sessions:
                return Origin(checkout_id=sessions[0].id)
            entries = client.v1.invoice_payments.list(
                {
                    "payment": {"type": "payment_intent", "payment_intent": payment_id},
                    "expand": ["data.invoice"],
                }
            ).data
    except Missing:
        return Origin()
    parent = (plain(entries[0])["invoice"]["parent"] if entries else None) or {}
    return Origin(
        subscription_id=(parent.get("subscription_details") or {}).get("subscription", "")
    )


def refund(request: RefundRequest) -> str:
    payment = request.payment
    by = "payment_intent" if payment.provider_id.startswith("pi_") else "charge"
    params: Any = {
        by: payment.provider_id,
        "amount": to_stripe(Money(request.amount, payment.currency)),
        "metadata": {tags.REFUND: str(request.pk)},
    }
    if request.is_for_fraud:
        params["reason"] = "fraudulent"
    try:
        with calling() as client:
            return client.v1.refunds.create(params, {"idempotency_key": f"refund:{request.pk}"}).id
    except Refused as refusal:
        raise RefundRefused(str(refusal)) from refusal


def read_decline(charge_id: str) -> DeclineSnapshot | None:
    try:
        with calling() as client:
            charge = plain(client.v1.charges.retrieve(charge_id))
    except Missing:
        return None
    if (
        charge["status"] != "failed"
        or (charge["payment_method_details"] or {}).get("type") != "card"
    ):
        return None
    reason = (charge["outcome"] or {}).get("reason") or charge["failure_code"] or ""
    return DeclineSnapshot(charge["id"], moment(charge["created"]), reason, _checkout_tag(charge))


def _checkout_tag(charge: Json) -> SaleTag | None:
    return tags.from_metadata(charge["metadata"])
