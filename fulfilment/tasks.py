from celery import shared_task

from fulfilment import alerts
from fulfilment.benefits.github import invitation_checks


@shared_task(name="alerts.mail")
def mail_alerts() -> int:
    return alerts.mail_new_alerts()


@shared_task(name="github.check_invitations")
def sweep_invitations() -> int:
    return invitation_checks.sweep()


@shared_task(name="github.check_repository")
def check_repository(repository: str) -> None:
    invitation_checks.check_repository(repository)
