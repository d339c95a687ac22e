"""HTTP for the services that are called without an SDK."""

import threading
from typing import Any

import requests
from django.conf import settings

from billing.runtime.failures import TryLater

_thread = threading.local()


def request(service: str, method: str, url: str, **options: Any) -> requests.Response:
    """One call, with a timeout. Any status is returned; no answer at all is a TryLater."""
    if not hasattr(_thread, "session"):
        _thread.session = requests.Session()
    session: requests.Session = _thread.session
    try:
        return session.request(method, url, timeout=settings.OUTBOUND_TIMEOUT_SECONDS, **options)
    except requests.RequestException as error:
        raise no_answer(service, error) from error


def no_answer(service: str, error: Exception) -> TryLater:
    if isinstance(error, requests.Timeout):
        return TryLater(f"{service} did not answer in {settings.OUTBOUND_TIMEOUT_SECONDS} s.")
    return TryLater(f"The connection to {service} failed.")


def error_message(response: requests.Response) -> str:
    """The `message` of a JSON error. A proxy's HTML error page has none."""
    try:
        return str(response.json()["message"])
    except (ValueError, KeyError, TypeError):
        return ""
