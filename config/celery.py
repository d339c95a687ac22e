"""The Celery app and beat's schedule."""

import logging
import os
import socket
from typing import Any

from celery import Celery, signals
from django.conf import settings
from django.db import close_old_connections
from kombu import Queue

from billing.runtime import logs
from billing.runtime.wakeups import QUEUES

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")

# Task -> seconds between runs
SCHEDULE = {
    "steps.sweep": settings.SWEEP_SECONDS,
    "events.sweep": settings.SWEEP_SECONDS,
    "alerts.mail": settings.SWEEP_SECONDS * 2,
    "checkouts.sweep": settings.SWEEP_SECONDS * 4,
    "subscriptions.sweep": settings.SWEEP_SECONDS * 2,
    "entitlements.sweep": settings.SWEEP_SECONDS * 2,
    "notices.sweep": settings.SWEEP_SECONDS * 2,
    "usage.sum": settings.SWEEP_SECONDS * 6,
    "workers.heartbeat": 15,
    "rate_limits.forget": 3600,
    "erasures.sweep": 3600,
    "figures.sum": settings.SWEEP_SECONDS * 6,
    "api.forget_answers": 3600,
    "webhooks.forget": 3600,
    "portal.forget": 3600,
    "history.prune": 600,
    "reconciliation.tick": settings.SWEEP_SECONDS * 12,
    "github.check_invitations": settings.SWEEP_SECONDS * 12,
}

# Or a worker would listen for hours to a connection that a firewall has dropped.
KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}

app = Celery("tillkeeper")
app.conf.update(
    broker_url=settings.REDIS_URL,
    # A wake-up that cannot be sent at once is dropped, and the sweep makes up for it. Retrying
    # here would keep a webhook waiting for its answer.
    task_publish_retry=False,
    broker_transport_options={
        "max_retries": 0,
        # Redis would keep a copy of each message until its task begins. The sweep needs none.
        "ack_emulation": False,
        "socket_connect_timeout": 1,
        "socket_timeout": 2,
        "socket_keepalive": True,
        "socket_keepalive_options": {
            getattr(socket, name): value
            for name, value in KEEPALIVE.items()
            if hasattr(socket, name)
        },
    },
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    task_ignore_result=True,
    task_default_queue="default",
    task_queues=[Queue(name, routing_key=name) for name in QUEUES],
    worker_pool="config.worker_pool:ThreadsPerQueue",
    worker_concurrency=settings.WORKER_THREADS,
    # The prefetch limit is shared by all queues, so a stuck queue would use it up.
    worker_prefetch_multiplier=0,
    # No task is acknowledged late, so this only silences a deprecation warning.
    worker_cancel_long_running_tasks_on_connection_loss=True,
    worker_send_task_events=True,
    # In Flower, a sweep a second would bury the work that the sweeps find.
    task_annotations={task: {"send_events": False} for task in SCHEDULE},
    beat_scheduler="config.monitoring.beat:Scheduler",
    beat_schedule={
        # A tick that waited out a stopped worker is superseded by the later ones.
        task: {"task": task, "schedule": every, "options": {"expire_seconds": max(every * 2, 60)}}
        for task, every in SCHEDULE.items()
    },
    timezone="UTC",
    # Otherwise Celery reconnects to PostgreSQL for every task.
    CELERY_DB_REUSE_MAX=100_000,
)
app.Task.Request = "config.monitoring.task_events:ReportedTask"
app.set_default()
app.autodiscover_tasks(["billing", "fulfilment", "fulfilment.engine", "reconciliation"])


@signals.task_prerun.connect
def drop_broken_connections(**_: Any) -> None:
    close_old_connections()


@signals.task_postrun.connect
def forget_logged_ids(**_: Any) -> None:
    logs.working_on()


@signals.setup_logging.connect
def keep_djangos_logging(**_: Any) -> None:
    """Celery replaces the logging set-up unless this signal has a receiver."""
    logging.captureWarnings(True)
