"""What a customer should have, derived from their orders, periods, subscriptions and the time."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from django.conf import settings
from django.db import transaction

from billing import grants, signals
from billing.models import AuditEntry, Customer, Entitlement, Order, Period, Price, Subscription
from billing.runtime import clock
from billing.subscriptions import CHECK_AFTER_RENEWAL, DEFERRAL_SLACK

Status = Entitlement.Status


@dataclass(frozen=True)
class Standing:
    status: str
    # The order in force, and its plan, which a subscription may have changed since.
    order: Order
    price: Price
    seats: int
    paid_until: datetime | None = None
    access_until: datetime | None = None
    next_change_at: datetime | None = None


def to_extend(customer: Customer, price: Price) -> Entitlement | None:
    """The entitlement that buying at this price would add to. Its license key stays the same."""
    if price.is_lifetime:
        return None
    return (
        customer.entitlements.filter(
            price__product__in=price.product.tiers(),
            price__billing__in=price.billings_alike,
        )
        .order_by("-paid_until")
        .first()
    )


def attach(order: Order) -> Entitlement:
    """Gives an order that was just paid its entitlement, and a prepaid order its time."""
    # Or two first orders that are paid together would each start an entitlement.
    customer = Customer.objects.select_for_update(no_key=True).get(pk=order.buyer.pk)
    order.entitlement = (
        order.entitlement or to_extend(customer, order.price) or create(order.id, order)
    )
    order.save(update_fields=["entitlement"])
    if order.price.billing == Price.Billing.PREPAID:
        entitlement = _locked(order.entitlement.pk)
        starts_at = max(filter(None, [clock.now(), entitlement.paid_until]))
        entitlement.periods.create(
            order=order,
            payment=order.payments.first(),
            key="prepaid",
            kind=Period.Kind.PREPAID,
            price=order.price,
            quantity=order.quantity,
            starts_at=starts_at,
            ends_at=order.price.interval.after(starts_at),
        )
    return order.entitlement


def create(entitlement_id: UUID, order: Order) -> Entitlement:
    defaults = {"customer": order.buyer, "price": order.price, "seats": order.quantity}
    return Entitlement.objects.get_or_create(id=entitlement_id, defaults=defaults)[0]


@transaction.atomic(savepoint=False)
def refresh(entitlement_id: UUID, actor: str, *, paid: Order | None = None) -> Entitlement:
    """Brings an entitlement and its benefits up to date. `paid` is an order that was just paid."""
    entitlement = _locked(entitlement_id)
    before_status, before_until = entitlement.status, entitlement.paid_until
    now = standing(entitlement)
    for name in ("status", "price", "seats", "paid_until", "access_until", "next_change_at"):
        setattr(entitlement, name, getattr(now, name))
    entitlement.save()

    order = paid or now.order
    if now.paid_until and now.paid_until > (before_until or clock.now()):
        AuditEntry.record("access.extended", actor, f"Until {now.paid_until:%Y-%m-%d}", order)
    if now.status != before_status:
        word = "restored" if entitlement.is_active else now.status
        entry = AuditEntry.record(f"access.{word}", actor, str(entitlement), order)
        if before_status == Status.ACTIVE:
            signals.access_ended.send(
                Entitlement, entitlement=entitlement, order=order, entry=entry
            )
    grants.converge(entitlement, _benefits(now), order, actor, with_order=paid is not None)
    return entitlement


def standing(entitlement: Entitlement) -> Standing:
    """Reads, and writes nothing."""
    orders = entitlement.orders.exclude(paid_at=None).select_related("price").order_by("paid_at")
    periods = list(
        entitlement.periods.exclude(kind=Period.Kind.DEFERRED).select_related(
            "order__price", "price", "subscription__price"
        )
    )
    if not periods:
        order = orders[0]
        status = Status.ACTIVE if order.price.is_lifetime else Status.EXPIRED
        return Standing(status, order, order.price, order.quantity)

    now = clock.now()
    paid_until = max(map(_end, periods))
    subscriptions = list(entitlement.subscriptions.all())
    access_until = paid_until
    if any(_will_try_to_renew(each, paid_until) for each in subscriptions):
        # A first charge that waits for the paid time to end may fall a little after it.
        waits = entitlement.periods.filter(
            kind=Period.Kind.DEFERRED, ends_at__lte=paid_until + DEFERRAL_SLACK
        )
        charge_at = max([paid_until, *waits.values_list("ends_at", flat=True)])
        access_until = charge_at + max(timedelta(days=settings.GRACE_DAYS), CHECK_AFTER_RENEWAL)
    status = Status.ACTIVE
    if now >= access_until:
        may_recover = any(not each.is_cancelled for each in subscriptions)
        status = Status.SUSPENDED if may_recover else Status.EXPIRED

    begun = [period for period in periods if period.starts_at <= now] or periods[:1]
    current = ([period for period in begun if now < _end(period)] or begun)[-1]
    plan = current.subscription or current
    changes = [access_until, *(period.starts_at for period in periods)]
    next_change_at = min((moment for moment in changes if moment > now), default=None)
    return Standing(
        status, current.order, plan.price, plan.quantity, paid_until, access_until, next_change_at
    )


def _end(period: Period) -> datetime:
    cancel_at = period.subscription.cancel_at if period.subscription else None
    return min(period.ends_at, cancel_at or period.ends_at)


def _will_try_to_renew(subscription: Subscription, paid_until: datetime) -> bool:
    ends_first = subscription.cancel_at is not None and subscription.cancel_at <= paid_until
    return subscription.status in Subscription.COLLECTING and not ends_first


def _benefits(now: Standing) -> list[list[str]]:
    if now.status != Status.ACTIVE:
        return []
    if now.price.product_id == now.order.price.product_id:
        return list(now.order.promised_benefits)
    return now.price.product.benefit_terms()


def _locked(entitlement_id: UUID) -> Entitlement:
    return Entitlement.objects.select_for_update(no_key=True).get(pk=entitlement_id)
