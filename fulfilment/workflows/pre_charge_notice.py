"""Tells a subscriber of a coming charge, and keeps the evidence."""

from typing import Any

from django.db import transaction
from django.urls import reverse

from billing import signals
from billing.models import AuditEntry
from billing.runtime import clock
from fulfilment.engine import runs
from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.sending import send_to_subscriber
from fulfilment.models import Notice

pre_charge_notice = Workflow("pre-charge-notice")


def send_notice(notice: Notice) -> None:
    subject = f"{notice.subscription_id}:{notice.created_at.timestamp():.6f}"
    runs.start(pre_charge_notice, subject, topic=notice.subscription.order.topic, notice=notice.pk)


@pre_charge_notice.step(queue="mail")
def email_notice(step: StepContext) -> dict[str, Any]:
    notice = Notice.objects.get(pk=step.input["notice"])
    subscription = notice.subscription
    charge_at = subscription.next_charge_at
    if notice.charge_at <= clock.now() and not subscription.is_cancelled:
        _alert(notice, "It could not be sent before the charge.")
    stands = charge_at and charge_at.date() == notice.charge_at.date() and charge_at > clock.now()
    if not stands or subscription.notices.filter(pk__gt=notice.pk).exists():
        Notice.objects.filter(pk=notice.pk).update(status=Notice.Status.WITHDRAWN)
        raise Skip("The charge has been cancelled, changed or made since.")
    return send_to_subscriber("pre_charge_notice", subscription, key=step.key, notice=notice)


@pre_charge_notice.step(needs=[email_notice])
def keep_evidence(step: StepContext) -> dict[str, bool]:
    unrecorded = Notice.objects.filter(pk=step.input["notice"], status=Notice.Status.PENDING)
    with transaction.atomic():
        is_new = unrecorded.update(
            status=Notice.Status.SENT, email=step.input["email_notice"]["email"]
        )
        notice = Notice.objects.get(pk=step.input["notice"])
        if is_new:
            AuditEntry.record("notice.sent", "workflow", str(notice), notice.subscription.order)
        if is_new and notice.was_late:
            _alert(notice, f"It was due by {notice.due_by:%Y-%m-%d %H:%M} UTC.")
    return {"late": notice.was_late}


def _alert(notice: Notice, detail: str) -> None:
    signals.staff_needed.send(
        Notice,
        key=f"notice:{notice.pk}",
        title=f"A pre-charge notice for {notice.subscription} was late",
        detail=detail,
        path=reverse("admin:fulfilment_notice_change", args=[notice.pk]),
    )
