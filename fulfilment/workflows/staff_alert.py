"""Mails staff one list of the alerts that are new."""

from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.sending import send_to_staff
from fulfilment.models import Alert

staff_alert = Workflow("staff-alert")


@staff_alert.step(queue="mail")
def email_staff(step: StepContext) -> object:
    alerts = list(Alert.objects.filter(pk__in=step.input["alert_ids"]).order_by("pk"))
    count = step.input["count"]
    return send_to_staff(
        "staff_alert", key=step.key, alerts=alerts, count=count, more=count - len(alerts)
    )
