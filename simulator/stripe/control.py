"""The control API's part in Stripe: playing the buyer and the bank, and sending events again."""

from simulator.fields import TEXT, ControlError, one_of, read_body
from simulator.stripe import checkouts, objects, paying
from simulator.web import Json, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()


@routes.on("POST", "/control/stripe/checkouts/{id}")
def act_on_checkout(world: World, request: Request, session_id: str) -> Reply:
    entries = read_body(
        request,
        "action",
        action=one_of(*paying.STAGE_NEEDED),
        email=TEXT,
        name=TEXT,
        promotion_code=TEXT,
        tax_id=TEXT,
    )
    action = entries.pop("action")
    session = _find(world, checkouts.KIND, session_id)
    try:
        paying.act(world, session, action, paying.Entries(**entries))
    except paying.CannotDo as refusal:
        raise ControlError(str(refusal)) from None
    redirect_url = paying.return_url(session) if session["status"] == "complete" else None
    return json_reply({"redirect_url": redirect_url, "session": objects.public(session)})


@routes.on("GET", "/control/stripe/events")
def list_events(world: World, request: Request) -> Reply:
    return json_reply(list(objects.table(world, "event")))


@routes.on("POST", "/control/stripe/events/{id}/resend")
def resend_event(world: World, request: Request, event_id: str) -> Reply:
    read_body(request)
    event = _find(world, "event", event_id)
    if not world.webhooks.settings["url"]:
        raise ControlError("No webhook endpoint is set.")
    return json_reply(world.webhooks.resend(event["id"], event["type"]))


def _find(world: World, kind: str, object_id: str) -> Json:
    found = objects.table(world, kind).get(object_id)
    if found is None:
        raise ControlError(f"There is no {kind} '{object_id}'.", 404)
    return found
