from django.contrib import admin
from django.db.models import Q, QuerySet

from billing import usage
from billing.admin.base import RecordAdmin, RecordInline, WithStatus
from billing.admin_display import link_to
from billing.models import Order, Period, Subscription


class PeriodInline(RecordInline):
    model = Period
    fk_name = "subscription"
    fields = ["kind", "price", "starts_at", "ends_at", "paid"]

    def paid(self, period: Period) -> str:
        return link_to(period.payment, period.payment and period.payment.money)


@admin.register(Subscription)
class SubscriptionAdmin(WithStatus, RecordAdmin):
    list_display = ["provider_id", "customer", "price", "state", "next_charge_at", "cancel_at"]
    list_select_related = ["customer", "price"]
    list_filter = ["status", "provider"]
    ordering = ["-started_at"]
    inlines = [PeriodInline]
    fields = [
        "state",
        "access",
        "customer",
        "order",
        "price",
        "next_price",
        "quantity",
        "next_charge_at",
        "cancel_at",
        "ended_at",
        "overdue",
        "usage",
        "card",
        "receipt_email",
        "provider",
        "provider_id",
        "id",
        "checked_at",
    ]

    def matches(self, term: str, orders: QuerySet[Order]) -> Q:
        return Q(order__in=orders)

    def access(self, subscription: Subscription) -> str:
        entitlement = subscription.entitlement
        until = f", paid until {entitlement.paid_until:%Y-%m-%d}" if entitlement.paid_until else ""
        return f"{entitlement.status}{until}"

    def card(self, subscription: Subscription) -> str:
        return f"{subscription.card_brand} {subscription.card_last4}".strip() or "-"

    @admin.display(description="Usage this period")
    def usage(self, subscription: Subscription) -> str:
        if not subscription.price.is_metered:
            return "-"
        return f"{usage.used_this_period(subscription):,}"
