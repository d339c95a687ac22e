"""Beat's scheduler, with a heartbeat."""

import time
from contextlib import suppress
from typing import Any

from django.db import Error
from django_celery_beat.schedulers import DatabaseScheduler

from reconciliation.models import Heartbeat

SECONDS_BETWEEN_HEARTBEATS = 5


class Scheduler(DatabaseScheduler):
    """It writes to PostgreSQL itself, so that a dead beat can be told from a dead worker."""

    _next_heartbeat = 0.0

    def tick(self, *args: Any, **options: Any) -> Any:
        if time.monotonic() >= self._next_heartbeat:
            self._next_heartbeat = time.monotonic() + SECONDS_BETWEEN_HEARTBEATS
            with suppress(Error):
                Heartbeat.record(Heartbeat.BEAT)
        return super().tick(*args, **options)
