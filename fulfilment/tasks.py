from celery import shared_task

from fulfilment import alerts
from fulfilment.benefits.github import invitation_checks
from fulfilment.privacy import erasure
from fulfilment.webhooks import outbox


@shared_task(name="alerts.mail")
def mail_alerts() -> int:
    return alerts.mail_new_alerts()


@shared_task(name="github.check_invitations")
def sweep_invitations() -> int:
    return invitation_checks.sweep()


@shared_task(name="github.check_repository")
def check_repository(repository: str) -> None:
    invitation_checks.check_repository(repository)


@shared_task(name="webhooks.forget")
def forget_deliveries() -> int:
    return outbox.forget_old()


@shared_task(name="erasures.sweep")
def erase_later_payloads() -> int:
    return erasure.erase_later_payloads()
