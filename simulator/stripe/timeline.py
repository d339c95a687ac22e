"""Lists objects by date. A page starts by bisection, at its cursor or at its bound on `created`."""

import heapq
from bisect import bisect_left, insort
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from simulator.stripe import listing, objects, population
from simulator.stripe.errors import Missing
from simulator.stripe.population import Population
from simulator.web import Json
from simulator.world import World

# Sorts after every population's id.
UNPOPULATED = "~"
END_OF_TIME = 10**13


class Place(NamedTuple):
    created: int
    source: str = ""
    serial: int = 0
    id: str = ""


@dataclass
class Order:
    """Where each stored object of a kind stands."""

    places: list[Place] = field(default_factory=list)
    by_id: dict[str, Place] = field(default_factory=dict)


def page(
    world: World,
    kind: str,
    url: str,
    params: Json,
    keep: Callable[[Json], bool],
    among: list[str] | None = None,
) -> Json:
    """Newest first. Without `among`, `keep` must judge a population's objects all alike."""
    listing.check_cursors(params)
    order, shelf = _order(world, kind), objects.table(world, kind)
    low, high = _span(world, kind, order, params)
    backwards = "ending_before" in params

    def within(count: int, place_at: Callable[[int], Place]) -> Iterator[Place]:
        first, last = (bisect_left(range(count), bound, key=place_at) for bound in (low, high))
        return map(place_at, range(first, last) if backwards else range(last - 1, first - 1, -1))

    def unstored(group: Population) -> Iterator[Place]:
        places = within(group.count(kind), lambda serial: _place_in(group, kind, serial))
        return (place for place in places if place.id not in order.by_id)

    if among is None:
        groups = [group for group in population.holding(world, kind) if keep(group.row(kind, 0))]
        sources = [within(len(order.places), order.places.__getitem__), *map(unstored, groups)]
    else:
        chosen = sorted(filter(None, (_place(world, kind, order, one) for one in among)))
        sources = [within(len(chosen), chosen.__getitem__)]
    rows = (shelf.peek(place.id) for place in heapq.merge(*sources, reverse=not backwards))
    return listing.take(url, (r for r in rows if r and not r.get("deleted") and keep(r)), params)


def _span(world: World, kind: str, order: Order, params: Json) -> tuple[Place, Place]:
    """From the first place, up to but not including the second."""
    bounds = params.get("created", {})
    low = Place(max(bounds.get("gte", 0), bounds.get("gt", -1) + 1))
    high = Place(min(bounds.get("lt", END_OF_TIME), bounds.get("lte", END_OF_TIME) + 1))
    for cursor in params.keys() & {"ending_before", "starting_after"}:
        if (place := _place(world, kind, order, params[cursor])) is None:
            raise Missing("object", params[cursor], cursor)
        if cursor == "starting_after":
            high = min(high, place)
        else:
            low = max(low, place._replace(serial=place.serial + 1, id=""))
    return low, high


def _order(world: World, kind: str) -> Order:
    """Takes in the rows added since the last call. None is ever removed: it leaves a marker."""
    order: Order = world.store.derived.setdefault(f"stripe.order.{kind}", Order())
    rows = objects.table(world, kind).stored.rows
    added = list(islice(reversed(rows.values()), len(rows) - len(order.places)))
    for row in reversed(added):
        created = row.get("created") or row.get("_created", 0)
        place = _place(world, kind, order, row["id"])
        place = place or Place(created, UNPOPULATED, len(order.places), row["id"])
        order.by_id[place.id] = place
        insort(order.places, place)
    return order


def _place(world: World, kind: str, order: Order, object_id: str) -> Place | None:
    if object_id in order.by_id:
        return order.by_id[object_id]
    found = population.locate(world, kind, object_id)
    return _place_in(found[0], kind, found[1]) if found else None


def _place_in(group: Population, kind: str, serial: int) -> Place:
    return Place(group.created(serial), group.id, serial, group.id_of(kind, serial))
