"""How far a buyer's GitHub access has come, and the two things that they can do about it."""

from dataclasses import dataclass

from django.db import transaction

from billing.models import AuditEntry, Customer, Order
from fulfilment.benefits.github.repository import GitHubRepository
from fulfilment.engine import runs
from fulfilment.models import RepositoryAccess, Run, Step
from fulfilment.workflows import github_reinvitation
from fulfilment.workflows.purchase import invite_to_github, purchase

Status = Step.Status


@dataclass(frozen=True)
class Progress:
    # "needs_username", "inviting", "queued" (for GitHub's daily limit), "delayed" or "sent".
    stage: str
    accesses: list[RepositoryAccess]

    @property
    def is_busy(self) -> bool:
        return self.stage in {"inviting", "queued", "delayed"}

    @property
    def has_lapsed(self) -> bool:
        return any(access.status == RepositoryAccess.Status.LAPSED for access in self.accesses)


def progress(order: Order) -> Progress | None:
    """None if the order is owed no repository."""
    step = _invitation_step(order)
    if step is None or not order.grants.filter(kind=GitHubRepository.kind).exists():
        return None
    accesses = list(RepositoryAccess.objects.filter(grants__order=order).order_by("pk"))
    if _needs_username(order, step):
        return Progress("needs_username", accesses)
    resending = Step.objects.filter(
        run__workflow=github_reinvitation.github_reinvitation.name,
        run__subject__in=[github_reinvitation.subject_for(access) for access in accesses],
        run__finished_at=None,
    )
    match (resending.first() or step).status:
        case Status.SUCCEEDED:
            return Progress("sent", accesses)
        case Status.SLEEPING:
            return Progress("queued", accesses)
        case Status.BLOCKED | Status.READY | Status.RUNNING:
            return Progress("inviting", accesses)
    return Progress("delayed", accesses)


@transaction.atomic
def give_username(order: Order, username: str, actor: str = "buyer") -> bool:
    """False once an invitation may have gone out: one purchase must not let two accounts in."""
    order = Order.objects.select_for_update(no_key=True).get(id=order.id)
    step = _invitation_step(order)
    if step is None or not _needs_username(order, step):
        return False
    Customer.objects.filter(
        pk=order.buyer.pk, github_username__in=["", order.github_username]
    ).update(github_username=username)
    order.github_username = username
    order.save(update_fields=["github_username"])
    AuditEntry.record("github.username_given", actor, username, order)
    runs.resume(step.run, invite_to_github)
    return True


def reinvite_lapsed(order: Order) -> list[Run]:
    lapsed = RepositoryAccess.objects.filter(
        grants__order=order, status=RepositoryAccess.Status.LAPSED
    )
    return [github_reinvitation.reinvite(access, order) for access in lapsed]


def _invitation_step(order: Order) -> Step | None:
    return Step.objects.filter(
        run__workflow=purchase.name, run__subject=str(order.id), name=invite_to_github.__name__
    ).first()


def _needs_username(order: Order, step: Step) -> bool:
    if step.status in Step.FINISHED:
        return False
    return step.status == Status.WAITING or not order.github_username
