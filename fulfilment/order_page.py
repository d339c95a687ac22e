"""The buyer's view of one order. The token in its link opens that order and nothing else."""

import hmac
from contextlib import suppress
from datetime import timedelta
from typing import Any
from urllib.parse import urlencode, urlsplit
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods, require_safe

from billing import keys, locales
from billing.forms import GitHubUsernameForm
from billing.models import Order, Source
from billing.runtime import clock
from billing.runtime.failures import Failure
from billing.sync import sync_checkout
from fulfilment import github_progress

# How often an open page may make us ask the provider.
ASK_PROVIDER_EVERY = timedelta(seconds=5)


@never_cache
@require_safe
def buyer_returns(request: HttpRequest, order_id: UUID) -> HttpResponse:
    """Arriving here proves nothing: it only makes us ask the provider."""
    order = _order_opened_by(request, order_id)
    if not order.is_paid:
        order = _synced(order)
    if order.success_url and order.submitted_at:
        address = urlsplit(order.success_url)
        query = "&".join(filter(None, [address.query, urlencode({"order_id": order.id})]))
        return redirect(address._replace(query=query).geturl())
    return redirect(order.signed_path("order") + ("" if order.submitted_at else "&returned"))


# The token is the proof, and no cookie is, so there is nothing for another site to forge.
@csrf_exempt
@never_cache
@require_http_methods(["GET", "HEAD", "POST"])
def order_page(request: HttpRequest, order_id: UUID) -> HttpResponse:
    order = _order_opened_by(request, order_id)
    with locales.speaking(order.locale):
        form = GitHubUsernameForm(initial={"github_username": order.github_username})
        if request.method == "POST":
            if "reinvite" in request.POST:
                github_progress.reinvite_lapsed(order)
                return redirect(order.signed_path("order"))
            form = GitHubUsernameForm(request.POST)
            if form.is_valid():
                github_progress.give_username(order, form.cleaned_data["github_username"])
                return redirect(order.signed_path("order"))
        elif _claim_check(order):
            order = _synced(order)
        context = _context(order, has_returned="returned" in request.GET) | {"form": form}
        return render(request, "pages/order.html", context, status=400 if form.errors else 200)


def _context(order: Order, has_returned: bool) -> dict[str, Any]:
    github = github_progress.progress(order)
    stage: str = order.status
    if order.status == Order.Status.PENDING:
        stage = "processing" if order.submitted_at else "confirming" if has_returned else "open"
    return {
        "order": order,
        "stage": stage,
        "grants": order.grants.all(),
        "payment": order.payments.first(),
        "github": github,
        "keeps_updating": order.status == Order.Status.PENDING or bool(github and github.is_busy),
    }


def _order_opened_by(request: HttpRequest, order_id: UUID) -> Order:
    token = request.GET.get("token", "").encode(errors="replace")
    if not hmac.compare_digest(token, keys.order_token(order_id).encode()):
        raise Http404
    return get_object_or_404(Order.objects.select_related("price__product"), id=order_id)


def _claim_check(order: Order) -> bool:
    if order.status != Order.Status.PENDING:
        return False
    now = clock.now()
    # A transfer takes days, so its page need not ask as often.
    pause = ASK_PROVIDER_EVERY * (12 if order.submitted_at else 1)
    recent = Order.objects.filter(id=order.id).exclude(checked_at__gt=now - pause)
    return bool(recent.update(checked_at=now))


def _synced(order: Order) -> Order:
    # With the provider down, the page says "pending" and one of the other two paths finishes.
    with suppress(Failure):
        sync_checkout(order.provider, order.checkout_id, Source.RETURN, patience=3)
    order.refresh_from_db()
    return order
