"""A card issuer thinks that a payment was fraud. Refunding it soon can head off a dispute."""

from typing import Any

from django.dispatch import receiver
from django.urls import reverse

from billing import signals
from billing.models import FraudWarning, Payment
from fulfilment.engine import runs
from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow

fraud_warning = Workflow("fraud-warning")


@receiver(signals.fraud_warned)
def start_fraud_warning(warning: FraudWarning, **_: Any) -> None:
    topic = warning.payment.order.topic
    runs.start(fraud_warning, warning.provider_id, topic=topic, warning=warning.pk)


@fraud_warning.step()
def alert_staff(step: StepContext) -> None:
    warning = FraudWarning.objects.get(pk=step.input["warning"])
    payment = warning.payment
    if payment.standing != Payment.Standing.KEPT:
        raise Skip("The payment is already refunded or disputed.")
    signals.staff_needed.send(
        FraudWarning,
        key=f"fraud-warning:{payment.pk}",
        title=f"Early fraud warning for {payment.money} of {payment.order}",
        detail=f"The issuer reports {warning.kind}. Refunding it can head off a dispute.",
        path=reverse("admin:billing_payment_refund", args=[payment.pk]),
    )
