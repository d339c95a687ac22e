"""Gives way in a dispute, under DISPUTE_POLICY, where the provider lets us."""

from typing import Any

from django.conf import settings
from django.db import transaction
from django.dispatch import receiver

from billing import fraud, plan_changes, signals
from billing.models import AuditEntry, Dispute, Source
from billing.payment_sync import sync_stored_payment
from billing.providers import get_provider
from billing.runtime import clock
from billing.runtime.failures import StaffMustAct, TryLater
from fulfilment import reviews
from fulfilment.engine import runs
from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.sending import send_to_buyer, send_to_staff

concession = Workflow("concession")


def subject_of(dispute: Dispute) -> str:
    return f"{dispute.payment.provider}:{dispute.provider_id}"


@receiver(signals.dispute_changed)
def start_concession(dispute: Dispute, **_: Any) -> None:
    if dispute.can_be_conceded:
        runs.start(concession, subject_of(dispute), topic=dispute.order.topic, dispute=dispute.pk)
    else:
        reviews.reconsider(concession.name, subject_of(dispute))


@concession.step()
def decide(step: StepContext) -> object:
    dispute = _dispute(step)
    if not dispute.can_be_conceded:
        raise Skip("The dispute can no longer be conceded.")
    question = f"Accept the claim for {dispute.money} on {dispute.order}?"
    effect = "Approving refunds the buyer and cancels any subscription."
    return reviews.ask(step, settings.DISPUTE_POLICY, question, effect)


@concession.step(needs=[decide], queue="providers")
def accept_claim(step: StepContext) -> dict[str, str]:
    # Accepting takes no idempotency key, so the provider is asked whether it is still to do.
    dispute = _synced(step)
    if dispute.can_be_conceded:
        Dispute.objects.filter(pk=dispute.pk).update(conceded_at=clock.now())
        get_provider(dispute.payment.provider).concede(dispute)
    elif dispute.conceded_at is None:
        raise Skip("The dispute has moved on since.")
    dispute = _synced(step)
    if dispute.is_open:
        raise TryLater("The provider has not settled the dispute yet.")
    if dispute.status != Dispute.Status.LOST:
        raise StaffMustAct(f"We accepted the claim, but the dispute is {dispute.status}.")
    return {"status": dispute.status}


@concession.step(needs=[accept_claim], queue="providers")
def cancel_subscription(step: StepContext) -> dict[str, bool]:
    subscription = getattr(_dispute(step).order, "subscription", None)
    if subscription:
        plan_changes.cancel(subscription, "workflow")
    return {"cancelled": subscription is not None}


@concession.step(needs=[accept_claim, decide])
@transaction.atomic
def update_customer(step: StepContext) -> None:
    order, approver = _dispute(step).order, step.input["decide"]["approved_by"]
    fraud.set_trusted(order.buyer, "workflow", False)
    summary = f"The claim {_dispute(step)} was accepted"
    if not order.audit_entries.filter(action="dispute.conceded", summary=summary).exists():
        AuditEntry.record("dispute.conceded", approver, summary, order)


@concession.step(needs=[cancel_subscription], queue="mail")
def email_customer(step: StepContext) -> object:
    dispute, cancelled = _dispute(step), step.input["cancel_subscription"]["cancelled"]
    return send_to_buyer(
        "dispute_accepted", dispute.order, key=step.key, dispute=dispute, cancelled=cancelled
    )


@concession.step(needs=[accept_claim], queue="mail")
def email_staff(step: StepContext) -> object:
    dispute = _dispute(step)
    return send_to_staff("admin_dispute", key=step.key, order=dispute.order, dispute=dispute)


def _dispute(step: StepContext) -> Dispute:
    return Dispute.objects.get(pk=step.input["dispute"])


def _synced(step: StepContext) -> Dispute:
    sync_stored_payment(_dispute(step).payment, Source.RECONCILIATION)
    return _dispute(step)
