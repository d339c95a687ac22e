"""Reading events back through the API."""

from fnmatch import fnmatchcase

from simulator.clock import DAY
from simulator.stripe import listing, timeline
from simulator.stripe.endpoints import Resource
from simulator.stripe.errors import Exclusive
from simulator.stripe.expanding import LIST_OF
from simulator.stripe.params import BOOLEAN, TEXT, ListOf
from simulator.web import Json
from simulator.world import World

events = Resource("event", "/v1/events")

LISTED_FOR_SECONDS = 30 * DAY
FILTERS = listing.LISTING.plus(delivery_success=BOOLEAN, type=TEXT, types=ListOf(TEXT, most=20))

events.allow_retrieve()


@events.on("GET", "", FILTERS, returns=f"{LIST_OF}event")
def list_events(world: World, params: Json) -> Json:
    if "type" in params and "types" in params:
        raise Exclusive("type", "types", param="type")
    bounds = params.get("created", {})
    oldest = max(bounds.get("gte", 0), world.clock.timestamp() - LISTED_FOR_SECONDS)

    def keep(event: Json) -> bool:
        return (
            fnmatchcase(event["type"], params.get("type", "*"))
            and event["type"] in params.get("types", [event["type"]])
            and params.get("delivery_success") in (None, not event["pending_webhooks"])
        )

    recent = params | {"created": bounds | {"gte": oldest}}
    return timeline.page(world, events.kind, events.path, recent, keep)
