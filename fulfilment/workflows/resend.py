"""Sends an email again, word for word, because staff asked."""

from uuid import UUID

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction

from billing.models import AuditEntry
from fulfilment.engine import runs
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.sending import WITHHELD, send
from fulfilment.models import Email, MailPreference

resend = Workflow("resend")


@transaction.atomic
def send_again(email: Email, to: str, key: UUID, actor: str) -> Email:
    """Once for each key. Raises ValidationError if it must not go out."""
    if not email.to:
        raise ValidationError("This email was erased with its reader's data.")
    if WITHHELD in email.text:
        raise ValidationError("Its sign-in link was never stored. They can ask for a new one.")
    if email.template in settings.EMAILS_DISABLED:
        raise ValidationError(f"{email.template} is in EMAILS_DISABLED.")
    unsubscribed = MailPreference.objects.filter(email=to).exclude(unsubscribed_at=None)
    if "List-Unsubscribe" in email.headers and unsubscribed.exists():
        raise ValidationError("They have unsubscribed from mail of this kind.")
    same = ("template", "headers", "subject", "text", "html", "order")
    copy, is_new = Email.objects.get_or_create(
        key=f"resend:{key}", defaults={"to": [to], **{name: getattr(email, name) for name in same}}
    )
    if is_new:
        AuditEntry.record("email.resent", actor, f"{email.template} to {to}", email.order)
        runs.start(resend, str(key), topic=email.order.topic if email.order else "", email=copy.pk)
    return copy


@resend.step(queue="mail")
def email_again(step: StepContext) -> object:
    email = Email.objects.get(pk=step.input["email"])
    return send(email.template, email.to, key=email.key)
