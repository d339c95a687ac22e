"""What a supervisor, a load balancer and Prometheus ask of a web process."""

from dataclasses import asdict

from django.conf import settings
from django.db import Error
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from billing.api.auth import BearerKeyAuthentication
from billing.api.errors import error_body
from config.monitoring import vitals
from config.monitoring.metrics import Metrics


@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Says that this process answers. It asks no other service, so an outage restarts nothing."""
    return JsonResponse({"status": "ok"})


@never_cache
@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    """Only the database decides: without Redis, workers or beat, a webhook is still stored."""
    is_ready = vitals.can_store_webhooks()
    body: dict[str, object] = {"status": "ready" if is_ready else "unavailable"}
    if _has_token(request) or (is_ready and _has_api_key(request)):
        work, queued = vitals.work() if is_ready else None, vitals.queued_messages()
        body |= {"database_up": bool(work), "redis_up": queued is not None}
        body |= {"queued_messages": queued} if queued is not None else {}
        body |= asdict(work) if work else {}
    return JsonResponse(body, status=200 if is_ready else 503)


@never_cache
@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    if not (_has_token(request) or _has_api_key(request)):
        if "Authorization" in request.headers and not vitals.can_store_webhooks():
            message = "The database is not answering, so only METRICS_TOKEN can be checked."
            return JsonResponse(error_body("unavailable", message), status=503)
        message = "Send the header `Authorization: Bearer <METRICS_TOKEN or an API key>`."
        body = error_body("authentication_failed", message)
        return JsonResponse(body, status=401, headers={"WWW-Authenticate": "Bearer"})
    work = vitals.work() if vitals.can_store_webhooks() else None
    text = generate_latest(Metrics(work, vitals.queued_messages()))
    return HttpResponse(text, content_type=CONTENT_TYPE_PLAIN_0_0_4)


def _has_token(request: HttpRequest) -> bool:
    scheme, _, token = request.headers.get("Authorization", "").strip().partition(" ")
    return (
        bool(settings.METRICS_TOKEN)
        and scheme.lower() == "bearer"
        and constant_time_compare(token.strip(), settings.METRICS_TOKEN)
    )


def _has_api_key(request: HttpRequest) -> bool:
    try:
        BearerKeyAuthentication().authenticate(Request(request))
    except (AuthenticationFailed, Error):
        return False
    return True
