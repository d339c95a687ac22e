"""Shows the mail that Resend accepted, to people and to tests."""

from simulator.fields import TEXT, read_query
from simulator.rendering import PageNotFound, page
from simulator.resend import bare_address
from simulator.web import Json, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

MAILS_SHOWN = 200


@routes.on("GET", "/control/emails")
def list_emails(world: World, request: Request) -> Reply:
    return json_reply(_mails(world, read_query(request, to=TEXT).get("to", "")))


@routes.on("GET", "/inbox")
@routes.on("GET", "/inbox/")
def inbox(world: World, request: Request) -> Reply:
    to = request.query.get("to", "")
    mails = _mails(world, to)
    return page("inbox.html", {"mails": mails[::-1][:MAILS_SHOWN], "count": len(mails), "to": to})


@routes.on("GET", "/inbox/{id}")
def show_mail(world: World, request: Request, mail_id: str) -> Reply:
    mail = world.store["resend.emails"].get(mail_id)
    if mail is None:
        raise PageNotFound("There is no such mail.")
    return page("mail.html", {"mail": mail, "headers": list(mail["headers"].items())})


def _mails(world: World, to: str) -> list[Json]:
    # An unescaped plus in a query reads as a space, and no address has a space.
    wanted = to.strip().replace(" ", "+").lower()
    return [
        mail
        for mail in world.store["resend.emails"]
        if not wanted or wanted in (bare_address(mailbox).lower() for mailbox in mail["to"])
    ]
