"""Records the disputes that a provider reports. It runs inside sync's transaction."""

from billing import signals
from billing.models import AuditEntry, Dispute, Payment, Source
from billing.providers.snapshots import DisputeSnapshot


def apply(payment: Payment, snapshots: list[DisputeSnapshot], source: Source) -> None:
    before = dict(payment.disputes.values_list("provider_id", "status"))
    for seen in snapshots:
        dispute, _ = payment.disputes.update_or_create(
            provider_id=seen.id,
            defaults={
                "status": seen.status,
                "amount": seen.money.amount,
                "is_inquiry": seen.is_inquiry,
                "reason": seen.reason[:100],
                "respond_by": seen.respond_by,
                "can_be_conceded": seen.can_be_conceded,
                "created_at": seen.at,
            },
        )
        if before.get(seen.id) != dispute.status:
            summary = f"{dispute.money}, {dispute.reason}"
            entry = AuditEntry.record(f"dispute.{dispute.status}", source, summary, payment.order)
            signals.dispute_changed.send(Dispute, dispute=dispute, entry=entry)
