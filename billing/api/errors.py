"""One format for every error: `{"error": {"code", "message", "fields"?}}`."""

import math
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError as DjangoValidationError
from rest_framework import exceptions
from rest_framework.response import Response
from rest_framework.serializers import as_serializer_error

from billing.checkout import Barred
from billing.runtime.failures import StaffMustAct, TryLater


def error_body(code: str, message: str, **more: object) -> dict[str, Any]:
    return {"error": {"code": code, "message": message, **more}}


def error_response(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Barred):
        return Response(error_body("customer_banned", "This customer is banned."), status=403)
    if isinstance(error, exceptions.ValidationError | DjangoValidationError):
        fields = dict(_flattened(as_serializer_error(error)))
        message = " ".join(f"{name}: {' '.join(texts)}" for name, texts in fields.items())
        return Response(error_body("invalid_request", message, fields=fields), status=400)
    if isinstance(error, TryLater):
        seconds = math.ceil(error.after.total_seconds()) if error.after else 5
        body = error_body("provider_unavailable", str(error))
        return Response(body, status=503, headers={"Retry-After": str(seconds)})
    if isinstance(error, StaffMustAct):
        return Response(error_body("provider_refused", str(error)), status=502)
    if isinstance(error, exceptions.APIException):
        headers = {"WWW-Authenticate": "Bearer"} if error.status_code == 401 else {}
        body = error_body(error.default_code, str(error.detail))
        return Response(body, status=error.status_code, headers=headers)
    return None


def _flattened(errors: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, list[str]]]:
    """Names a field inside a list like `events.0.id`."""
    for name, found in errors.items():
        if isinstance(found, dict):
            yield from _flattened(found, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", list(map(str, found))
