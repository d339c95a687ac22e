"""Registering where an app's events are sent."""

from simulator import registrations
from simulator.paypal.errors import Invalid, NotFound, error
from simulator.paypal.resources import link, new_id
from simulator.paypal.shapes import URL, choice, items, read_body, shape, text
from simulator.web import Json, Refusal, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

PATH = "/v1/notifications/webhooks"
MOST_WEBHOOKS = 10
EVENT_TYPES = items(shape("name", name=text(1, 100, r"\*|[A-Z0-9._-]+")), 1, 500)
WEBHOOK = shape("url", "event_types", url=URL, event_types=EVENT_TYPES)
STEP = shape("op", "path", op=choice("replace"), path=text(1, 100), value=lambda value, _: value)


@routes.on("POST", PATH)
def create_webhook(world: World, request: Request) -> Reply:
    body = read_body(request, WEBHOOK)
    others = registrations.listed(world.paypal_webhooks)
    if any(other["url"] == body["url"] for other in others):
        raise _refusal("WEBHOOK_URL_ALREADY_EXISTS", "The app has a webhook with this URL.")
    if len(others) >= MOST_WEBHOOKS:
        raise _refusal("WEBHOOK_NUMBER_LIMIT_EXCEEDED", f"An app has at most {MOST_WEBHOOKS}.")
    names = [each["name"] for each in body["event_types"]]
    row = registrations.add(world.paypal_webhooks, new_id(17), body["url"], names)
    return json_reply(_represent(world, row), 201)


@routes.on("GET", PATH)
def list_webhooks(world: World, request: Request) -> Reply:
    rows = registrations.listed(world.paypal_webhooks)
    return json_reply({"webhooks": [_represent(world, row) for row in rows]})


@routes.on("GET", PATH + "/{id}")
def show_webhook(world: World, request: Request, webhook_id: str) -> Reply:
    return json_reply(_represent(world, _find(world, webhook_id)))


@routes.on("PATCH", PATH + "/{id}")
def patch_webhook(world: World, request: Request, webhook_id: str) -> Reply:
    row = _find(world, webhook_id)
    changed = dict(row)
    for index, step in enumerate(read_body(request, items(STEP, 1, 100))):
        value = step.get("value"), f"/{index}/value"
        if step["path"] == "/url":
            changed["url"] = URL(*value)
        elif step["path"] == "/event_types":
            changed["events"] = [each["name"] for each in EVENT_TYPES(*value)]
        else:
            raise Invalid("INVALID_PATCH_PATH", "This field cannot change.", f"/{index}/path")
    if changed == row:
        raise _refusal("WEBHOOK_PATCH_REQUEST_NO_CHANGE", "Nothing would change.")
    return json_reply(_represent(world, registrations.save(world.paypal_webhooks, changed)))


@routes.on("DELETE", PATH + "/{id}")
def delete_webhook(world: World, request: Request, webhook_id: str) -> Reply:
    registrations.delete(world.paypal_webhooks, _find(world, webhook_id))
    return Reply(204)


def _find(world: World, webhook_id: str) -> Json:
    if (row := registrations.find(world.paypal_webhooks, webhook_id)) is None:
        raise NotFound(webhook_id)
    return row


def _refusal(name: str, message: str) -> Refusal:
    """This API names the cause at the top, where the others have a list of issues."""
    return Refusal(error(400, name=name, message=message))


def _represent(world: World, row: Json) -> Json:
    path = f"{PATH}/{row['id']}"
    return {
        "id": row["id"],
        "url": row["url"],
        "event_types": [{"name": name} for name in row["events"]],
        "links": [
            link(world, "self", path),
            link(world, "update", path, "PATCH"),
            link(world, "delete", path, "DELETE"),
        ],
    }
