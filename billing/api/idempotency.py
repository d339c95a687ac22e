"""`Idempotency-Key`: a repeated write is answered as the first was, and not done again."""

import hashlib
import json
from collections.abc import Callable
from contextlib import ExitStack
from datetime import timedelta
from functools import wraps
from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.errors import Refusal
from billing.models import StoredAnswer
from billing.runtime import clock
from billing.runtime.failures import TryLater
from billing.runtime.locks import exclusive

HEADER = "Idempotency-Key"
REMEMBERED_FOR = timedelta(hours=24)
# How long a repeat waits for the first request to end.
PATIENCE_SECONDS = 5

Handler = Callable[..., Response]


def key_of(request: Request) -> str:
    key = request.headers.get(HEADER, "").strip()
    if len(key) > 200 or not key.isprintable():
        raise ValidationError({HEADER: ["Use up to 200 printable characters."]})
    return key


def idempotent(handler: Handler) -> Handler:
    """An error is raised past this and so not stored: its request may be sent again."""

    @wraps(handler)
    def once(view: object, request: Request, **route: Any) -> Response:
        if not (key := key_of(request)):
            return handler(view, request, **route)
        name = _digest([request.method, request.path.rstrip("/").lower(), key])
        fingerprint = _digest(request.data)
        # Not a row lock, since the handler may call a provider. It dies with its process.
        with ExitStack() as held:
            try:
                held.enter_context(exclusive(f"request {name}", patience=PATIENCE_SECONDS))
            except TryLater:
                message = f"A request with this {HEADER} is still running. Try again."
                raise Refusal(409, "request_in_progress", message, wait=1) from None
            if replay := _replay(name, fingerprint):
                return replay
            response = handler(view, request, **route)
            body = JSONRenderer().render(response.data).decode()
            StoredAnswer(name, fingerprint, response.status_code, body).save()
            return response

    setattr(once, "is_idempotent", True)  # noqa: B010
    return once


def forget_old() -> int:
    return StoredAnswer.objects.filter(created_at__lte=clock.now() - REMEMBERED_FOR).delete()[0]


def _replay(name: str, fingerprint: str) -> Response | None:
    since = clock.now() - REMEMBERED_FOR
    stored = StoredAnswer.objects.filter(key=name, created_at__gt=since).first()
    if stored is None:
        return None
    if stored.fingerprint != fingerprint:
        message = f"This {HEADER} was already used here with another body."
        raise Refusal(409, "idempotency_key_reused", message)
    return Response(json.loads(stored.body), stored.status, headers={"Idempotent-Replayed": "true"})


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
