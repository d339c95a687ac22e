"""The token in an order's link opens that order and nothing else."""

import hmac
from collections.abc import Callable
from functools import wraps
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods

from billing import keys, locales
from billing.models import Order


def order_view(view: Callable[[HttpRequest, Order], HttpResponse]) -> Callable[..., HttpResponse]:
    """Calls the view with the order that the link opens, in the buyer's language."""

    # The token is the proof, and no cookie is, so there is nothing for another site to forge.
    @csrf_exempt
    @never_cache
    @require_http_methods(["GET", "HEAD", "POST"])
    @wraps(view)
    def checked(request: HttpRequest, order_id: UUID) -> HttpResponse:
        token = request.GET.get("key", "").encode(errors="replace")
        if not hmac.compare_digest(token, keys.order_token(order_id).encode()):
            raise Http404
        order = get_object_or_404(Order.objects.select_related("price__product"), id=order_id)
        with locales.speaking(order.locale):
            return view(request, order)

    return checked
