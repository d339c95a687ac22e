"""Tells workers that a row needs them. The row is the truth; this only saves waiting."""

import logging
from datetime import datetime, timedelta

from celery.canvas import Signature
from django.db import transaction

logger = logging.getLogger(__name__)

# One queue for each outside service, so that one that hangs holds up no other.
QUEUES = ("default", "providers", "mail", "benefits", "analytics", "webhooks", "reconciliation")

SWEEP_BATCH = 500
FIRST_RESEND = timedelta(seconds=10)
SLOWEST_RESEND = timedelta(minutes=2)


def wake(task: Signature) -> None:
    """Sends the task after the current transaction commits, and never after a rollback."""
    transaction.on_commit(lambda: send_now(task))


def send_now(task: Signature) -> bool:
    try:
        # A queue in Redis is a list, and needs no declaring.
        task.apply_async(declare=[])
    except Exception as error:
        logger.warning("Broker unreachable (%s); the sweep will do it.", type(error).__name__)
        return False
    return True


def resend_at(now: datetime, due_at: datetime) -> datetime:
    """When to presume that a wake-up sent now was lost.

    The longer work has been due, the likelier that it is queueing behind a slow service, and
    the less another copy of the message helps.
    """
    return now + min(max(now - due_at, FIRST_RESEND), SLOWEST_RESEND)
