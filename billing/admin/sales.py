from django import forms
from django.contrib import admin, messages
from django.db.models import Q, QuerySet, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html_join
from unfold.decorators import action

from billing import fraud, github_usernames, search
from billing.admin.base import RecordAdmin, RecordInline, WithStatus, actor_of
from billing.admin_display import as_json, link, link_to, page_of
from billing.forms import GitHubUsernameForm
from billing.models import AuditEntry, Customer, CustomerLink, Grant, License, Order, Payment


class OrderInline(WithStatus, RecordInline):
    model = Order
    fields = ["order", "product_name", "total", "state", "created_at"]
    ordering = ["-created_at"]

    def order(self, order: Order) -> str:
        return link_to(order)


class GrantInline(WithStatus, RecordInline):
    model = Grant
    fields = ["benefit", "state", "granted_at"]
    verbose_name_plural = "benefits"

    def benefit(self, grant: Grant) -> str:
        return str(grant)


class PaymentInline(RecordInline):
    model = Payment
    fields = ["payment", "money", "kept", "standing", "paid_at", "action"]

    def payment(self, payment: Payment) -> str:
        return link_to(payment)

    def action(self, payment: Payment) -> str:
        path = reverse("admin:billing_payment_refund", args=[payment.pk])
        return link(path if payment.standing != Payment.Standing.REVERSED else "", "Refund")


class TrustForm(forms.Form):
    is_trusted = forms.BooleanField(label="Trusted", required=False)


@admin.register(Customer)
class CustomerAdmin(RecordAdmin):
    list_display = ["email", "name", "external_id", "organization", "created_at"]
    ordering = ["-created_at"]
    fields = [
        "email",
        "name",
        "external_id",
        "organization",
        "github_username",
        "locale",
        "credits",
        "is_trusted",
        "banned_at",
        "recent_declines",
        "provider_ids",
        "id",
        "created_at",
    ]
    inlines = [OrderInline, GrantInline]
    list_filter = ["is_trusted", ("banned_at", admin.EmptyFieldListFilter)]
    actions_detail = ["trust", "lift_ban"]

    def matches(self, term: str, orders: QuerySet[Order]) -> Q:
        return (
            Q(email__contains=term.lower())
            | Q(name__icontains=term)
            | Q(external_id=term)
            | Q(organization__iexact=term)
            | Q(pk__in=CustomerLink.objects.filter(provider_id=term).values("customer"))
            | Q(pk__in=orders.values("customer"))
            | search.id_starts_with(term)
        )

    def recent_declines(self, customer: Customer) -> int:
        return fraud.recent_declines(customer)

    def has_judge_permission(self, request: HttpRequest, object_id: object = None) -> bool:
        return request.user.has_perm("billing.judge_customer")

    @action(description="Change trust", permissions=["judge"])
    def trust(self, request: HttpRequest, object_id: str) -> HttpResponse:
        customer = self.object_to_act_on(request, object_id)
        form = TrustForm(request.POST if request.method == "POST" else None, initial=vars(customer))
        if not form.is_valid():
            explanation = "A trusted customer is never suspected of card testing."
            return self.ask_to_confirm(request, customer, "Change trust", explanation, form)
        fraud.set_trusted(customer, actor_of(request), form.cleaned_data["is_trusted"])
        return redirect(page_of(customer))

    @action(description="Lift ban", url_path="lift-ban", permissions=["judge"])
    def lift_ban(self, request: HttpRequest, object_id: str) -> HttpResponse:
        customer = self.object_to_act_on(request, object_id)
        if customer.banned_at is None:
            messages.warning(request, "This customer is not banned.")
        elif request.method != "POST":
            explanation = "They can buy again, and get back whatever was not refunded."
            return self.ask_to_confirm(request, customer, "Lift the ban", explanation)
        else:
            fraud.clear(customer, actor_of(request))
            messages.success(request, "The ban is lifted.")
        return redirect(page_of(customer))

    def credits(self, customer: Customer) -> int:
        return customer.credit_entries.aggregate(balance=Sum("amount"))["balance"] or 0

    def provider_ids(self, customer: Customer) -> str:
        links = customer.links.values_list("provider", "provider_id")
        return format_html_join("", "<div>{}: {}</div>", links) or "-"


@admin.register(Order)
class OrderAdmin(WithStatus, RecordAdmin):
    list_display = ["number", "email", "product_name", "total", "state", "created_at"]
    list_filter = ["status", "provider"]
    ordering = ["-created_at"]
    inlines = [PaymentInline, GrantInline]
    actions_detail = ["set_github_username"]
    change_form_outer_after_template = "admin/order_timeline.html"
    fieldsets = [
        (
            None,
            {
                "fields": [
                    "state",
                    "price",
                    "quantity",
                    "amounts",
                    "license_key",
                    "renewed_by",
                    "links",
                ]
            },
        ),
        (
            "Buyer",
            {"fields": ["customer", "email", "name", "github_username", "locale", "billing"]},
        ),
        (
            "References",
            {"fields": ["id", "provider", "checkout_id", "seller_metadata", "created_at"]},
        ),
    ]

    def matches(self, term: str, orders: QuerySet[Order]) -> Q:
        return Q(pk__in=orders)

    def amounts(self, order: Order) -> str:
        return f"{order.total} (discount {order.discount}, tax {order.tax})"

    def license_key(self, order: Order) -> str:
        return link_to(order.license)

    def renewed_by(self, order: Order) -> str:
        return link_to(getattr(order, "subscription", None))

    def has_github_permission(self, request: HttpRequest, object_id: object = None) -> bool:
        return request.user.has_perm("billing.set_github_username")

    @action(description="Set GitHub username", url_path="github", permissions=["github"])
    def set_github_username(self, request: HttpRequest, object_id: str) -> HttpResponse:
        order = self.object_to_act_on(request, object_id)
        form = GitHubUsernameForm(request.POST or None, initial=vars(order))
        if not order.paid_at:
            messages.warning(request, "This order is not paid.")
        elif form.is_valid():
            github_usernames.change(order, form.cleaned_data["github_username"], actor_of(request))
            messages.success(request, "This account will be invited.")
        else:
            explanation = "This account is invited, and the one before it loses its access."
            return self.ask_to_confirm(request, order, "Set the GitHub username", explanation, form)
        return redirect(page_of(order))

    def links(self, order: Order) -> str:
        pages = {"The buyer's page": order.page_url, "Invoice": order.invoice_url}
        links = [[link(url, name)] for name, url in pages.items() if url]
        return format_html_join(" · ", "{}", links)

    def billing(self, order: Order) -> str:
        tax_ids = [tax_id.get("value") or "" for tax_id in order.tax_ids]
        return ", ".join([*order.billing_address.values(), *tax_ids]) or "-"

    @admin.display(description="Metadata")
    def seller_metadata(self, order: Order) -> str:
        return as_json(order.metadata) if order.metadata else "-"


@admin.register(License)
class LicenseAdmin(WithStatus, RecordAdmin):
    list_display = ["key", "customer", "product", "seats", "state", "expires_at"]
    list_select_related = ["entitlement__customer", "entitlement__price__product"]
    list_filter = ["entitlement__status"]
    ordering = ["-created_at"]
    fields = [*list_display, "orders"]

    def matches(self, term: str, orders: QuerySet[Order]) -> Q:
        return Q(entitlement__in=orders.values("entitlement"))

    def orders(self, license: License) -> str:
        return format_html_join(
            ", ", "{}", ([link_to(o)] for o in license.entitlement.orders.all())
        )


@admin.register(AuditEntry)
class AuditEntryAdmin(RecordAdmin):
    list_display = ["at", "action", "actor", "summary", "order"]
    list_select_related = ["order"]
    ordering = ["-pk"]
    fields = [*list_display, "customer"]

    def matches(self, term: str, orders: QuerySet[Order]) -> Q:
        return Q(order__in=orders) | Q(action=term.lower()) | Q(actor__iendswith=term)
