"""Gives a benefit of the seller's own kind. Each has a run, so that one cannot hold up another."""

from typing import Any

from django.dispatch import receiver

from billing import grants, signals
from billing.models import Grant, Order
from fulfilment.benefits.github.repository import GitHubRepository
from fulfilment.engine import runs
from fulfilment.engine.workflow import StepContext, Workflow

benefit = Workflow("benefit")


@receiver(signals.order_paid)
def start_benefits(order: Order, **_: Any) -> None:
    owed = order.grants.filter(status=Grant.Status.PENDING).exclude(kind=GitHubRepository.kind)
    for grant in owed:
        runs.start(benefit, grant.idempotency_key, topic=order.topic, grant_id=grant.pk)


@benefit.step(queue="benefits")
def give_benefit(step: StepContext) -> dict[str, str]:
    grant = Grant.objects.get(pk=step.input["grant_id"])
    grant.type.grant(grant)
    return {"kind": grant.kind, "value": grant.value}


@benefit.step(needs=[give_benefit])
def mark_granted(step: StepContext) -> None:
    grants.mark_granted(Grant.objects.get(pk=step.input["grant_id"]), "workflow")
