"""Repositories, and the rules of their collaborators and invitations."""

from simulator.clock import DAY
from simulator.github import accounts
from simulator.store import Table
from simulator.web import Json
from simulator.world import World

# A request names a permission one way; an invitation reports it the other.
ROLE_BY_PERMISSION = {
    "pull": "read",
    "triage": "triage",
    "push": "write",
    "maintain": "maintain",
    "admin": "admin",
}
DEFAULT_PERMISSION = "push"
INVITATION_LIFE = 7 * DAY
INVITATIONS_PER_DAY = 50


class TooManyInvitations(Exception):
    pass


def seed(world: World) -> None:
    accounts.find_or_add(world, "example-buyer")
    add(world, accounts.find_or_add(world, "example-org", "Organization"), "starter-kit")


def table(world: World) -> Table:
    return world.store["github.repositories"]


def add(world: World, owner: Json, name: str) -> Json:
    number = world.store.next_number("github.repositories")
    return table(world).save({"id": number, "owner_id": owner["id"], "name": name, "sent_at": []})


def find(world: World, owner_login: str, name: str) -> Json | None:
    owner = accounts.find(world, owner_login)
    for repository in table(world):
        is_theirs = owner is not None and repository["owner_id"] == owner["id"]
        if is_theirs and repository["name"].lower() == name.lower():
            return repository
    return None


def owner_of(world: World, repository: Json) -> Json:
    return accounts.table(world)[repository["owner_id"]]


def full_name(world: World, repository: Json) -> str:
    return f"{owner_of(world, repository)['login']}/{repository['name']}"


def collaborators(world: World, repository: Json) -> Table:
    """By account id."""
    return world.store[f"github.collaborators.{repository['id']}"]


def invitations(world: World, repository: Json) -> Table:
    """By the invitee's account id, since a person has at most one."""
    return world.store[f"github.invitations.{repository['id']}"]


def ever_sent(world: World) -> Table:
    """Also the invitations that were answered or deleted since."""
    return world.store["github.sent"]


def is_expired(world: World, invitation: Json) -> bool:
    return bool(invitation["created"] + INVITATION_LIFE <= world.clock.now())


def invite(world: World, repository: Json, account: Json, permission: str) -> Json:
    waiting = invitations(world, repository)
    former = waiting.get(account["id"])
    if former and not is_expired(world, former):
        return waiting.save(former | {"permission": permission})
    now = world.clock.now()
    sent_today = [sent for sent in repository["sent_at"][-INVITATIONS_PER_DAY:] if sent > now - DAY]
    if len(sent_today) >= INVITATIONS_PER_DAY:
        raise TooManyInvitations
    repository["sent_at"].append(now)
    table(world).save(repository)
    number = world.store.next_number("github.invitations")
    ever_sent(world).save(
        {"id": number, "repository": full_name(world, repository), "login": account["login"]}
    )
    return waiting.save(
        {"id": account["id"], "number": number, "permission": permission, "created": now}
    )


def answer_invitation(world: World, repository: Json, login: str, *, accept: bool) -> bool:
    """False if this person has no invitation that is still valid."""
    account = accounts.find(world, login)
    invitation = invitations(world, repository).get(account["id"]) if account else None
    if invitation is None or is_expired(world, invitation):
        return False
    invitations(world, repository).delete(invitation["id"])
    if accept:
        admit(world, repository, invitation["id"], invitation["permission"])
    return True


def admit(world: World, repository: Json, account_id: int, permission: str) -> None:
    collaborators(world, repository).save({"id": account_id, "permission": permission})


def summary(world: World, repository: Json) -> Json:
    people = accounts.table(world)
    return {
        "full_name": full_name(world, repository),
        "collaborators": {
            people[row["id"]]["login"]: row["permission"]
            for row in collaborators(world, repository)
        },
        "invitations": [
            {
                "id": invitation["number"],
                "login": people[invitation["id"]]["login"],
                "permission": invitation["permission"],
                "expired": is_expired(world, invitation),
            }
            for invitation in invitations(world, repository)
        ],
        "invitations_sent": len(repository["sent_at"]),
    }
