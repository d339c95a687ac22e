"""Signals that say nothing while old history is being loaded."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.dispatch import Signal

_is_history: ContextVar[bool] = ContextVar("is_history", default=False)


class News(Signal):
    def send(self, sender: Any, **named: Any) -> list[tuple[Any, Any]]:
        return [] if _is_history.get() else super().send(sender, **named)


@contextmanager
def as_history() -> Iterator[None]:
    token = _is_history.set(True)
    try:
        yield
    finally:
        _is_history.reset(token)
