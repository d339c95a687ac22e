"""What the admin's pages have in common."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import Model, Q, QuerySet
from django.forms import Form
from django.http import Http404, HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from unfold.admin import ModelAdmin, TabularInline
from unfold.decorators import display

from billing import search
from billing.admin_display import STATUS_COLORS, page_of
from billing.models import Order


class WithStatus:
    @display(description="Status", label=STATUS_COLORS)
    def state(self, record: Any) -> str:
        return str(record.status)


class ReadOnly:
    def has_add_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False


class RecordAdmin(ReadOnly, ModelAdmin):
    """A record of what happened. Staff may read it and act on it, but not edit it."""

    # Only makes the search box appear; `matches` does the searching.
    search_fields = ["pk"]
    search_help_text = "Email, order, license key or provider id"
    list_per_page = 50

    def matches(self, term: str, orders: QuerySet[Order]) -> Q:
        """Which rows a search finds, given the orders that it finds."""
        return Q(order__in=orders)

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet, search_term: str
    ) -> tuple[QuerySet, bool]:
        if term := search.clean_term(search_term):
            queryset = queryset.filter(self.matches(term, search.orders_matching(term)))
        return queryset, False

    def object_to_act_on(self, request: HttpRequest, object_id: str) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        if (found := self.get_object(request, object_id)) is None:
            raise Http404
        return found

    def ask_to_confirm(
        self,
        request: HttpRequest,
        record: Model,
        title: str,
        explanation: str,
        form: Form | None = None,
    ) -> HttpResponse:
        """The page that an action shows on GET. It posts back to the same address."""
        context = {
            **self.admin_site.each_context(request),
            "opts": self.opts,
            "original": record,
            "title": title,
            "explanation": explanation,
            "form": form,
            "back": page_of(record),
        }
        return TemplateResponse(request, "admin/confirm_action.html", context)


class RecordInline(ReadOnly, TabularInline):
    extra = 0
    hide_title = True

    def get_readonly_fields(self, request: HttpRequest, obj: object = None) -> list[str]:
        return list(self.fields)


def actor_of(request: HttpRequest) -> str:
    return f"staff:{request.user.get_username()}"
