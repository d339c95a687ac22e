"""Replies kept under idempotency keys, and the keys of calls that are still running."""

import hashlib
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from simulator.clock import Clock
from simulator.store import Store
from simulator.web import Reply


class KeyInUse(Exception):
    pass


class KeyReused(Exception):
    """The key was first used for a different request."""


class IdempotencyKeys:
    def __init__(self, store: Store, clock: Clock) -> None:
        self._replies = store["idempotency_keys"]
        self._clock = clock
        self._in_use: set[str] = set()
        self._lock = threading.Lock()

    @contextmanager
    def claim(self, key: str) -> Iterator[None]:
        with self._lock:
            if key in self._in_use:
                raise KeyInUse
            self._in_use.add(key)
        try:
            yield
        finally:
            self._in_use.remove(key)

    def recall(self, key: str, request: object, lifetime: float) -> Reply | None:
        kept = self._replies.get(key)
        if kept is None or kept["at"] + lifetime <= self._clock.now():
            return None
        if kept["request"] != _digest(request):
            raise KeyReused
        return Reply(**kept["reply"])

    def keep(self, key: str, request: object, reply: Reply) -> None:
        self._replies.save(
            {
                "id": key,
                "at": self._clock.now(),
                "request": _digest(request),
                "reply": asdict(reply),
            }
        )


def _digest(request: object) -> str:
    return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()
