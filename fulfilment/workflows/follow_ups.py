"""The mail that comes in the weeks after a sale."""

from datetime import timedelta
from typing import Any

from django.conf import settings
from django.dispatch import receiver

from billing import signals
from billing.models import Order, Payment
from billing.runtime import clock
from fulfilment.engine import runs
from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.marketing import send_if_wanted
from fulfilment.models import Run, Step

follow_ups = Workflow("follow-ups")

LAST_IS_STALE_AFTER_DAYS = 14
WENT_BACK = "The payment went back."


def schedule(order: Order) -> Run:
    return runs.start(follow_ups, str(order.pk), topic=order.topic)


@receiver(signals.payment_reversed)
def cancel_follow_ups(payment: Payment, **_: Any) -> None:
    for run in Run.objects.filter(workflow=follow_ups.name, subject=str(payment.order_id)):
        runs.cancel(run, WENT_BACK)


@receiver(signals.payment_restored)
def revive_follow_ups(payment: Payment, **_: Any) -> None:
    theirs = Step.objects.filter(run__workflow=follow_ups.name, run__subject=str(payment.order_id))
    for step in theirs.filter(reason=WENT_BACK):
        runs.retry(step.run, step.name)


@follow_ups.step(queue="mail")
def email_tips(step: StepContext) -> object:
    return _send_on_its_day(step, 0, "follow_up_tips")


@follow_ups.step(queue="mail")
def ask_for_feedback(step: StepContext) -> object:
    return _send_on_its_day(step, 1, "follow_up_feedback")


@follow_ups.step(queue="mail")
def ask_for_testimonial(step: StepContext) -> object:
    return _send_on_its_day(step, 2, "follow_up_testimonial")


def _send_on_its_day(step: StepContext, position: int, template: str) -> object:
    order = Order.objects.get(pk=step.subject)
    days = [*settings.FOLLOW_UP_DAYS, settings.FOLLOW_UP_DAYS[-1] + LAST_IS_STALE_AFTER_DAYS]
    bought_at = order.paid_at or step.run_started_at
    step.sleep_until(bought_at + timedelta(days=days[position]), f"Until day {days[position]}.")
    # So that, after downtime, only the latest of those overdue is sent.
    if clock.now() >= bought_at + timedelta(days=days[position + 1]):
        raise Skip("Its time has passed.")
    if not order.buyer.email:
        raise Skip("The customer no longer exists.")
    if order.status == Order.Status.REFUNDED or not (
        order.entitlement and order.entitlement.is_active
    ):
        raise Skip("They no longer have what they bought.")
    return send_if_wanted(template, order, key=step.key)
