"""Sends the confirmation, and so the license key, that was left out because the payment had gone
back before it could leave. A renewal, a failed refund or a lifted ban can bring the access back."""

from typing import Any

from django.dispatch import receiver

from billing import signals
from billing.models import AuditEntry, Order
from billing.runtime.failures import TryLater
from fulfilment.engine import runs
from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.models import Run, Step
from fulfilment.workflows.purchase import confirm, email_confirmation, purchase

late_confirmation = Workflow("late-confirmation")


@receiver(signals.access_restored)
def start_late_confirmation(order: Order, entry: AuditEntry, **_: Any) -> None:
    # Until this commits, one that is unfinished can still see the access gone, and skip.
    if _first_try(order) not in {None, Step.Status.SUCCEEDED, Step.Status.CANCELLED}:
        subject = f"{order.pk}:{entry.at.timestamp():.6f}"
        runs.start(late_confirmation, subject, topic=order.topic, order_id=str(order.pk))


@late_confirmation.step(queue="mail")
def email_late_confirmation(step: StepContext) -> object:
    order = Order.objects.get(pk=step.input["order_id"])
    status = _first_try(order)
    if status == Step.Status.RUNNING:
        raise TryLater("The purchase's own confirmation is being sent.")
    if status != Step.Status.SKIPPED:
        raise Skip("The purchase's own confirmation was not left out after all.")
    # By the order, since access can come back more than once.
    return confirm(order, key=f"{late_confirmation.name}:{order.pk}")


def _first_try(order: Order) -> str | None:
    """The status of the purchase's own confirmation."""
    name = email_confirmation.__name__
    run = Run.objects.filter(workflow=purchase.name, subject=str(order.pk))
    status = Step.objects.filter(run__in=run, name=name).values_list("status", flat=True).first()
    if status or not run.exclude(pruned_at=None).exists():
        return status
    was_sent = order.emails.filter(key=f"{purchase.name}:{order.pk}:{name}").exists()
    return Step.Status.SUCCEEDED if was_sent else Step.Status.SKIPPED
