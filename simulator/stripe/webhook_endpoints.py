"""Registering where events are sent."""

import re
from typing import Any

from simulator import registrations
from simulator.stripe import listing, objects
from simulator.stripe.endpoints import Resource
from simulator.stripe.errors import InvalidRequest, Missing
from simulator.stripe.expanding import LIST_OF
from simulator.stripe.params import BOOLEAN, TEXT, Fields, ListOf, Text, Unsettable, Url
from simulator.web import Json
from simulator.world import World

KIND = "webhook_endpoint"
MOST_ENDPOINTS = 16


class EventType(Text):
    """Only its form is checked: Stripe has hundreds."""

    def convert(self, value: Any, name: str) -> str:
        if not re.fullmatch(r"\*|[a-z_]+(\.[a-z_]+)+", text := super().convert(value, name)):
            raise InvalidRequest(f"Invalid {name}: {text} is not a type of event.", name)
        return text


FIELDS = Fields(url=Url(), enabled_events=ListOf(EventType(), 300), description=Unsettable(TEXT))

endpoints = Resource(KIND, "/v1/webhook_endpoints")


@endpoints.on("POST", "", FIELDS.plus("url", "enabled_events"))
def create(world: World, params: Json) -> Json:
    sender = world.webhooks
    if len(registrations.listed(sender)) >= MOST_ENDPOINTS:
        raise InvalidRequest(f"You have reached the maximum of {MOST_ENDPOINTS} webhook endpoints.")
    more = {"description": params.get("description"), "created": world.clock.timestamp()}
    row = registrations.add(
        sender, objects.new_id("we"), params["url"], params["enabled_events"], **more
    )
    is_senders = row["id"] == sender.registration_id
    secret = sender.settings["secret"] if is_senders else objects.new_id("whsec")
    return _present(row) | {"secret": secret}


@endpoints.on("GET", "", listing.PAGING, returns=LIST_OF + KIND)
def list_newest_first(world: World, params: Json) -> Json:
    rows = [_present(row) for row in reversed(registrations.listed(world.webhooks))]
    return listing.page(endpoints.path, rows, params)


@endpoints.on("GET", "/{id}")
def retrieve(world: World, params: Json, endpoint_id: str) -> Json:
    return _present(_find(world, endpoint_id))


@endpoints.on("POST", "/{id}", FIELDS.plus(disabled=BOOLEAN))
def update(world: World, params: Json, endpoint_id: str) -> Json:
    row = _find(world, endpoint_id)
    changes = {
        "url": params.get("url", row["url"]),
        "events": params.get("enabled_events", row["events"]),
        "enabled": not params.get("disabled", not row["enabled"]),
        "description": params.get("description", row.get("description")),
    }
    return _present(registrations.save(world.webhooks, row | changes))


@endpoints.on("DELETE", "/{id}")
def delete(world: World, params: Json, endpoint_id: str) -> Json:
    registrations.delete(world.webhooks, _find(world, endpoint_id))
    return {"id": endpoint_id, "object": KIND, "deleted": True}


def _find(world: World, endpoint_id: str) -> Json:
    if (row := registrations.find(world.webhooks, endpoint_id)) is None:
        raise Missing(KIND, endpoint_id)
    return row


def _present(row: Json) -> Json:
    return {
        "id": row["id"],
        "object": KIND,
        **objects.nulls("api_version application"),
        "created": row.get("created", 0),
        "description": row.get("description"),
        "enabled_events": row["events"],
        "livemode": False,
        "metadata": {},
        "status": "enabled" if row["enabled"] else "disabled",
        "url": row["url"],
    }
