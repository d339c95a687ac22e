"""The providers' way in: verify, store, acknowledge."""

import logging

from django.conf import settings
from django.core.exceptions import RequestDataTooBig
from django.db import Error as DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

from billing import events
from billing.api.errors import error_body
from billing.providers import get_provider
from billing.providers.base import InvalidWebhook
from billing.runtime.failures import TryLater

logger = logging.getLogger(__name__)


@csrf_exempt
@require_POST
def receive(request: HttpRequest, provider: str) -> JsonResponse:
    if provider not in settings.PAYMENT_PROVIDERS:
        return JsonResponse(error_body("not_found", f"{provider} is not set up."), status=404)
    adapter = get_provider(provider)
    try:
        adapter.verify_webhook(request.body, request.headers)
        payload = request.body.decode()
        events.store(provider, adapter.parse_webhook(payload), payload)
    except RequestDataTooBig:
        return JsonResponse(error_body("too_large", "The body is larger than 1 MB."), status=413)
    except InvalidWebhook as error:
        logger.warning("Refused a %s webhook: %s", provider, error)
        return JsonResponse(error_body("invalid_webhook", str(error)), status=400)
    except (DatabaseError, TryLater) as error:
        logger.error("Could not take a %s webhook: %s", provider, type(error).__name__)
        return JsonResponse(error_body("unavailable", "Send it again later."), status=503)
    return JsonResponse({"received": True})
