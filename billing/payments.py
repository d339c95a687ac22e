from billing.models import Order, Payment, Source
from billing.providers.snapshots import PaymentSnapshot


def record(order: Order, snapshot: PaymentSnapshot, source: Source) -> Payment:
    return Payment.objects.create(
        order=order,
        customer=order.buyer,
        provider=order.provider,
        provider_id=snapshot.id,
        charge_id=snapshot.charge_id,
        amount=snapshot.money.amount,
        currency=snapshot.money.currency,
        receipt_url=snapshot.receipt_url,
        paid_at=snapshot.paid_at,
        first_seen_by=source,
    )
