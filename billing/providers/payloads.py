"""Reads a webhook's body, which can have any shape."""

import json
from functools import reduce
from operator import getitem
from typing import Any

from billing.providers.base import InvalidWebhook


def parsed(payload: str) -> Any:
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        raise InvalidWebhook("The body is not JSON.") from None


def value_at(value: Any, *path: str | int) -> Any:
    """None if nothing is there."""
    try:
        return reduce(getitem, path, value)
    except (LookupError, TypeError):
        return None
