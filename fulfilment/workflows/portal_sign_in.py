"""Mails a sign-in link, if the address is a customer's."""

from datetime import timedelta
from typing import Any

from django.dispatch import receiver

from billing import signals
from billing.models import PortalSession
from billing.portal import sessions
from billing.runtime import clock
from fulfilment.engine import runs
from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.sending import send

portal_sign_in = Workflow("portal-sign-in")


@receiver(signals.sign_in_asked)
def start_sign_in(link: PortalSession, locale: str, **_: Any) -> None:
    runs.start(portal_sign_in, str(link.pk), locale=locale)


@portal_sign_in.step(queue="mail")
def email_link(step: StepContext) -> object:
    link = PortalSession.objects.filter(pk=step.subject, expires_at__gt=clock.now()).first()
    if link is None:
        raise Skip("The link has expired.")
    customer = link.customers().last()
    if customer is None:
        raise Skip("No customer has this address.")
    sent = send(
        "portal_sign_in",
        [link.email],
        key=step.key,
        locale=customer.locale or step.input["locale"],
        secret=sessions.link_token(link),
        url=sessions.link_url(link),
        minutes=sessions.LINK_LIFE // timedelta(minutes=1),
    )
    # Without the address: this run belongs to no order, so erasing a customer would miss it.
    return {"email": sent["email"]}
