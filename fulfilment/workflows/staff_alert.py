"""Mails staff one list of the alerts that are new."""

from django.conf import settings
from django.contrib.auth.models import User

from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.sending import send
from fulfilment.models import Alert

staff_alert = Workflow("staff-alert")


@staff_alert.step(queue="mail")
def email_staff(step: StepContext) -> object:
    superusers = User.objects.filter(is_superuser=True, is_active=True).exclude(email="")
    to = [settings.ADMIN_EMAIL] if settings.ADMIN_EMAIL else [user.email for user in superusers]
    if not to:
        raise Skip("ADMIN_EMAIL is not set, and no superuser has an email address.")
    alerts = list(Alert.objects.filter(pk__in=step.input["alert_ids"]).order_by("pk"))
    count = step.input["count"]
    return send(
        "staff_alert", to, key=step.key, alerts=alerts, count=count, more=count - len(alerts)
    )
