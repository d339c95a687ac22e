"""Slows bulk work down, so that it leaves room in a provider's rate limit for live purchases."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Pace:
    calls_per_second: float
    calls: int = 0
    next_call_at: float = 0


_pace: ContextVar[Pace | None] = ContextVar("pace", default=None)


@contextmanager
def paced(calls_per_second: float) -> Iterator[Pace]:
    pace = Pace(calls_per_second)
    token = _pace.set(pace)
    try:
        yield pace
    finally:
        _pace.reset(token)


def before_call() -> None:
    """Adapters call this before each request. Outside `paced`, it does nothing."""
    if pace := _pace.get():
        time.sleep(max(pace.next_call_at - time.monotonic(), 0))
        pace.next_call_at = time.monotonic() + 1 / pace.calls_per_second
        pace.calls += 1
