"""Lets an account into a repository, or out of it, from wherever things stand."""

from datetime import timedelta

from billing.models import Grant
from billing.runtime import clock
from billing.runtime.locks import exclusive
from fulfilment.benefits.github import api
from fulfilment.engine.outcomes import Sleep
from fulfilment.models import RepositoryAccess

Status = RepositoryAccess.Status

INVITATIONS_A_DAY = 50
FIRST_CHECK_AFTER = timedelta(minutes=5)
LIMIT_RETRY_AFTER = timedelta(hours=1)


def lock_name(repository: str) -> str:
    return f"the repository {repository}"


def ensure(grant: Grant, account: api.Account) -> RepositoryAccess:
    """Safe to repeat: a live invitation is kept, and a collaborator is left as they are."""
    repository = grant.value
    read_only = api.repository_named(repository).belongs_to_organization
    with exclusive(lock_name(repository), patience=30):
        # Invitations first: one that is accepted between the two calls then shows in the second.
        theirs = [each for each in api.invitations(repository) if each.invitee_id == account.id]
        live = next((each for each in theirs if each.is_live), None)
        is_in = api.is_collaborator(repository, account.login)
        had_it = is_in or live is not None
        if had_it and grant.order.is_rebuilt:
            # The sale that the backup lacked let them in, unless they can do more than a buyer.
            had_it = api.has_right(repository, account.id, "triage" if read_only else "admin")
        # Saved before inviting, or a retry would take our own invitation for earlier access.
        access, _ = RepositoryAccess.objects.get_or_create(
            repository=repository,
            user_id=account.id,
            defaults={"login": account.login, "had_access_before": had_it},
        )
        access.grants.add(grant)
        access.login = account.login
        if access.status == Status.REMOVED:
            # A check that is still to come means that the invitation may be a late one of ours.
            access.had_access_before = had_it and access.next_check_at is None
            access.status, access.next_check_at = Status.INVITING, None
        # Inviting a collaborator again would lower their permission to ours.
        if not is_in and live is None:
            for dead in theirs:
                api.delete_invitation(repository, dead.id)
            access.had_access_before = False
            access.save()
            live = _invite(repository, account.login, read_only)
        if is_in or live is None:
            access.status, access.next_check_at = Status.ACCEPTED, None
        elif live.id != access.invitation_id or access.status != Status.INVITED:
            access.status, access.invitation_id = Status.INVITED, live.id
            access.invited_at = clock.now()
            access.next_check_at = clock.now() + FIRST_CHECK_AFTER
        access.save()
        return access


def release(access: RepositoryAccess, grant: Grant) -> None:
    """Access goes only with its last reason, and never if they had it before they bought."""
    with exclusive(lock_name(access.repository), patience=30):
        access.refresh_from_db()
        if not access.grants.owed().exclude(pk=grant.pk).exists():
            access.next_check_at = None
            if not access.had_access_before:
                remove(access)
                # GitHub may yet act on an invitation that we gave up waiting for.
                if access.status not in {Status.INVITED, Status.ACCEPTED}:
                    access.next_check_at = clock.now() + FIRST_CHECK_AFTER
            access.status = Status.REMOVED
            access.save()
        access.grants.remove(grant)
        if grant.order.is_erased and not access.grants.exists():
            access.delete()


def remove(access: RepositoryAccess) -> None:
    # Invitations first, or one could be accepted after its invitee was removed.
    for invitation in api.invitations(access.repository):
        if invitation.invitee_id == access.user_id:
            api.delete_invitation(access.repository, invitation.id)
    # By id: their old login may belong to someone else by now.
    account = api.account_with_id(access.user_id)
    if account and api.is_collaborator(access.repository, account.login):
        access.accepted_at = access.accepted_at or clock.now()
        api.remove_collaborator(access.repository, account.login)


def _invite(repository: str, login: str, read_only: bool) -> api.Invitation | None:
    now = clock.now()
    today = RepositoryAccess.objects.filter(
        repository=repository, invited_at__gt=now - timedelta(days=1)
    )
    sent_at = list(today.order_by("-invited_at").values_list("invited_at", flat=True))
    reason = f"GitHub allows {INVITATIONS_A_DAY} invitations a day to {repository}."
    # Our own count does not depend on GitHub's wording, and says when there will be room.
    if len(sent_at) >= INVITATIONS_A_DAY and (oldest := sent_at[INVITATIONS_A_DAY - 1]):
        raise Sleep(reason, until=oldest + timedelta(days=1))
    try:
        return api.invite(repository, login, read_only=read_only)
    except api.InvitationLimitReached:
        raise Sleep(reason, until=now + LIMIT_RETRY_AFTER) from None
