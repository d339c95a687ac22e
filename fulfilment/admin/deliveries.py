from django.contrib import admin
from django.db.models import Q, QuerySet
from django.utils.html import format_html, format_html_join

from billing.admin.base import RecordAdmin, WithStatus
from billing.admin_display import link_to
from billing.models import Order
from fulfilment.models import Email, RepositoryAccess


@admin.register(Email)
class EmailAdmin(WithStatus, RecordAdmin):
    list_display = ["subject", "recipients", "state", "created_at"]
    ordering = ["-pk"]
    fields = [*list_display, "sent_at", "template", "order", "message_id", "preview"]

    def matches(self, term: str, orders: QuerySet[Order]) -> Q:
        return Q(order__in=orders) | Q(to__contains=[term]) | Q(message_id=term)

    @admin.display(description="To")
    def recipients(self, email: Email) -> str:
        return ", ".join(email.to)

    def preview(self, email: Email) -> str:
        frame = '<iframe class="tk-mail" title="The email" sandbox srcdoc="{}"></iframe>'
        return format_html(frame, email.html)


@admin.register(RepositoryAccess)
class RepositoryAccessAdmin(WithStatus, RecordAdmin):
    list_display = ["login", "repository", "state", "invited_at"]
    list_filter = ["status"]
    ordering = ["-pk"]
    fields = [*list_display, "user_id", "had_access_before", "orders"]

    def matches(self, term: str, orders: QuerySet[Order]) -> Q:
        bought = RepositoryAccess.objects.filter(grants__order__in=orders)
        return Q(pk__in=bought) | Q(login__iexact=term) | Q(repository__icontains=term)

    def orders(self, access: RepositoryAccess) -> str:
        orders = Order.objects.filter(grants__repository_accesses=access)
        return format_html_join(", ", "{}", ([link_to(order)] for order in orders))
