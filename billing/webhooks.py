"""The providers' way in: verify, store, acknowledge."""

import logging
from collections.abc import Callable

from django.conf import settings
from django.core.exceptions import RequestDataTooBig
from django.db import DEFAULT_DB_ALIAS, InterfaceError, OperationalError, connections
from django.db import Error as DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import re_path
from django.views.decorators.http import require_POST

from billing import events
from billing.api.errors import error_body
from billing.providers import get_provider
from billing.providers.base import InvalidWebhook
from billing.providers.snapshots import Notification
from billing.runtime.courier import Courier
from billing.runtime.failures import TryLater

logger = logging.getLogger(__name__)

View = Callable[[HttpRequest], HttpResponse]
RECEIVED = b'{"received": true}'
courier = Courier(events.task_for)


@require_POST
def receive(request: HttpRequest, provider: str) -> HttpResponse:
    if provider not in settings.PAYMENT_PROVIDERS:
        return JsonResponse(error_body("not_found", f"{provider} is not set up."), status=404)
    adapter = get_provider(provider)
    try:
        adapter.verify_webhook(request.body, request.headers)
        payload = request.body.decode()
        event_pk = _store(provider, adapter.parse_webhook(payload), payload)
    except RequestDataTooBig:
        return JsonResponse(error_body("too_large", "The body is larger than 1 MB."), status=413)
    except InvalidWebhook as error:
        logger.warning("Refused a %s webhook: %s", provider, error)
        return JsonResponse(error_body("invalid_webhook", str(error)), status=400)
    except (DatabaseError, TryLater) as error:
        logger.error("Could not take a %s webhook: %s", provider, type(error).__name__)
        return JsonResponse(error_body("unavailable", "Send it again later."), status=503)
    if event_pk:
        courier.carry(event_pk)
    return HttpResponse(RECEIVED, content_type="application/json")


def _store(provider: str, notification: Notification, payload: str) -> int | None:
    """Storing is safe to repeat, so trying it replaces the round trip of Django's health check."""
    connection = connections[DEFAULT_DB_ALIAS]
    if connection.connection is not None:
        connection.health_check_done = True
        try:
            return events.store(provider, notification, payload)
        except (InterfaceError, OperationalError):
            connection.close()
    return events.store(provider, notification, payload)


urlpatterns = [
    re_path(r"^billing/webhook(?:/stripe)?/?$", receive, {"provider": "stripe"}),
    re_path(r"^billing/webhook/paypal/?$", receive, {"provider": "paypal"}),
]


def before_all_else(get_response: View) -> View:
    """Middleware that spares a webhook the others. Its signature is all that counts, and a
    provider takes a redirect to HTTPS, or a refusal of the host's name, for a failed delivery."""

    def middleware(request: HttpRequest) -> HttpResponse:
        for route in urlpatterns:
            if match := route.resolve(request.path_info[1:]):
                response = receive(request, **match.kwargs)
                response["Content-Length"] = len(response.content)
                return response
        return get_response(request)

    return middleware
