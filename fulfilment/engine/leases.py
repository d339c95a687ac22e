"""Keeps the leases of this process's running steps alive, so that a lease can be short enough to
notice a crash soon while a step may still be slow."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.conf import settings
from django.db import Error, connection
from django.db.models.functions import Now

from fulfilment.engine.models import Step

logger = logging.getLogger(__name__)

# A step still running after this is taken to hang, and its lease is left to run out.
LONGEST_ATTEMPT_SECONDS = 15 * 60

_lock = threading.Lock()
_held: dict[tuple[int, int], float] = {}
_heartbeat: threading.Thread | None = None


def length() -> timedelta:
    return timedelta(seconds=settings.STEP_LEASE_SECONDS)


@contextmanager
def holding(step: Step) -> Iterator[None]:
    global _heartbeat
    attempt = (step.pk, step.attempts)
    with _lock:
        _held[attempt] = time.monotonic()
        if _heartbeat is None or not _heartbeat.is_alive():
            _heartbeat = threading.Thread(target=_beat, name="leases", daemon=True)
            _heartbeat.start()
    try:
        yield
    finally:
        with _lock:
            _held.pop(attempt, None)


def renew() -> None:
    with _lock:
        oldest = time.monotonic() - LONGEST_ATTEMPT_SECONDS
        attempts = [attempt for attempt, since in _held.items() if since > oldest]
    for step_id, number in attempts:
        Step.objects.filter(pk=step_id, attempts=number, status=Step.Status.RUNNING).update(
            leased_until=Now() + length()
        )


def _beat() -> None:
    while True:
        time.sleep(settings.STEP_LEASE_SECONDS / 3)
        try:
            renew()
        except Error as error:
            logger.warning("Could not renew leases: %s", type(error).__name__)
        finally:
            connection.close()
