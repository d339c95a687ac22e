"""Where the links in follow-up and recovery mail lead."""

import hmac
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods

from billing import keys, locales
from billing.models import Order
from billing.portal import plan_pages
from billing.portal.access import order_view
from billing.runtime import clock
from fulfilment.models import MailPreference, Recovery


# RFC 8058: a mailbox provider posts here with no cookie or CSRF token, and follows no redirect.
@csrf_exempt
@never_cache
@require_http_methods(["GET", "HEAD", "POST"])
def unsubscribe(request: HttpRequest, order_id: UUID) -> HttpResponse:
    token = request.GET.get("key", "").encode(errors="replace")
    if not hmac.compare_digest(token, keys.unsubscribe_token(order_id).encode()):
        raise Http404
    order = get_object_or_404(Order, pk=order_id)
    if request.method == "POST":
        at = None if "subscribe" in request.POST else clock.now()
        MailPreference.objects.update_or_create(email=order.email, defaults={"unsubscribed_at": at})
    preference = MailPreference.objects.filter(email=order.email).first()
    with locales.speaking(order.locale):
        context = {"is_unsubscribed": preference and preference.unsubscribed_at}
        return render(request, "pages/unsubscribe.html", context)


@order_view
def recover(request: HttpRequest, order: Order) -> HttpResponse:
    Recovery.objects.filter(order=order, opened_at=None).update(opened_at=clock.now())
    return plan_pages.start_again(request, order)
