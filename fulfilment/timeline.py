"""An order's history: facts, webhooks and steps in one list."""

from dataclasses import dataclass
from datetime import datetime

from billing.models import Grant, Order, Subscription, WebhookEvent
from billing.runtime import clock
from fulfilment.models import Run, Step
from fulfilment.workflows.follow_ups import follow_ups


@dataclass(frozen=True)
class Moment:
    at: datetime
    kind: str
    name: str
    state: str
    detail: str


def order_timeline(order: Order) -> list[Moment]:
    audit = [
        Moment(entry.at, "audit", entry.action, entry.actor, entry.summary)
        for entry in order.audit_entries.order_by("pk")
    ]
    events = [
        Moment(event.received_at, "event", event.type, event.status, event.note)
        for event in WebhookEvent.objects.filter(object_id__in=_provider_ids(order))
    ]
    now = clock.now()
    steps = [
        Moment(step.finished_at or now, "step", step.name, step.status, _step_detail(step))
        for step in Step.objects.filter(run__topic=order.topic).order_by("run_id", "position")
    ]
    pruned = [
        Moment(run.finished_at or now, "run", run.workflow, run.status, "Its steps were pruned.")
        for run in Run.objects.filter(topic=order.topic).exclude(pruned_at=None)
    ]
    return sorted([*audit, *events, *steps, *pruned], key=lambda moment: moment.at)


def is_delivered(order: Order) -> bool:
    """Paid, with every benefit given and nothing but follow-ups under way."""
    return (
        order.is_paid
        and not order.grants.filter(status=Grant.Status.PENDING).exists()
        and not Run.objects.filter(topic=order.topic, finished_at=None)
        .exclude(workflow=follow_ups.name)
        .exists()
    )


def _provider_ids(order: Order) -> list[str]:
    subscriptions = Subscription.objects.filter(order=order).values_list("provider_id", flat=True)
    return [order.checkout_id, *subscriptions]


def _step_detail(step: Step) -> str:
    if step.reason or step.duration is None:
        return step.reason
    took = f"{step.duration.total_seconds() * 1000:.0f} ms"
    if step.errors:
        return f"{took}, on attempt {step.attempts}, after: {step.errors[-1]['message']}"
    return took
