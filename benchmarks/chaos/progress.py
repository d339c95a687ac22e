"""How far the product has got, for pacing the clock. It only reads, and the judge ignores it."""

from collections.abc import Callable, Collection
from datetime import UTC, timedelta
from typing import TypeVar

from django.conf import settings
from django.db import Error, connection
from django.db.models import Q

from billing.models import Order, WebhookEvent
from billing.runtime import clock
from config.stack.waiting import wait_for
from fulfilment.models import Step
from reconciliation.comparison.running import scopes
from reconciliation.models import Comparison

T = TypeVar("T")
Status = Step.Status


def backlog() -> int:
    now = clock.now()
    steps = Step.objects.filter(wake_at__isnull=False, due_at__lte=now)
    events = WebhookEvent.objects.filter(status=WebhookEvent.Status.RECEIVED, due_at__lte=now)
    return _read(lambda: steps.count() + events.count())


def in_doubt(queue: str) -> set[int]:
    """The steps whose call may have taken effect without our knowing."""
    steps = Step.objects.filter(queue=queue, status__in=[Status.RUNNING, Status.RETRYING])
    return _read(lambda: set(steps.values_list("pk", flat=True)))


def any_pending(order_ids: Collection[str]) -> bool:
    return _read(Order.objects.filter(pk__in=order_ids, status=Order.Status.PENDING).exists)


def unfinished_work() -> list[str]:
    at_rest = Q(status__in=Step.FINISHED) | Q(status=Status.SLEEPING, due_at__gt=clock.now())
    steps = Step.objects.exclude(at_rest).select_related("run")
    done = [WebhookEvent.Status.PROCESSED, WebhookEvent.Status.IGNORED]
    events = WebhookEvent.objects.exclude(status__in=done).defer("payload")
    return _read(
        lambda: [
            *(f"{s.run.workflow} {s.name} is {s.status}. {s.reason}" for s in steps.all()),
            *(f"event {e.type} is {e.status}. {e.note}" for e in events.all()),
        ]
    )


def comparisons_to_come() -> list[str]:
    if settings.RECONCILE_HOUR is None:
        return []
    night = (clock.now().astimezone(UTC) - timedelta(hours=settings.RECONCILE_HOUR)).date()
    finished = Comparison.objects.filter(night=night, finished_at__isnull=False)
    done = _read(lambda: set(finished.values_list("scope", flat=True)))
    return [f"last night's comparison of {scope}" for scope in scopes() if scope not in done]


def _read(query: Callable[[], T]) -> T:
    def attempt() -> list[T]:
        try:
            return [query()]
        except Error:
            connection.close()
            return []

    return wait_for("PostgreSQL to come back", attempt)[0]
