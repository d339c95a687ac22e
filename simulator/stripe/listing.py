"""Cursor pagination."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

from simulator.stripe.errors import Exclusive, Missing
from simulator.stripe.params import TEXT, Fields, Integer, TimeRange
from simulator.web import Json

PAGING = Fields(limit=Integer(1, 100), starting_after=TEXT, ending_before=TEXT)
LISTING = PAGING.plus(created=TimeRange())
DEFAULT_LIMIT = 10

# Whether an object passes a filter with the given value.
Filter = Callable[[Json, Any], bool]


def list_object(url: str, rows: list[Json], *, has_more: bool = False) -> Json:
    return {"object": "list", "data": rows, "has_more": has_more, "url": url}


def page(url: str, rows: list[Json], params: Json) -> Json:
    """For a short list that is already in order, such as an invoice's lines."""
    check_cursors(params)
    if "ending_before" in params:
        rows = rows[: _position(rows, params, "ending_before")][::-1]
    elif "starting_after" in params:
        rows = rows[_position(rows, params, "starting_after") + 1 :]
    return take(url, rows, params)


def check_cursors(params: Json) -> None:
    if "starting_after" in params and "ending_before" in params:
        raise Exclusive("ending_before", "starting_after", param=None)


def take(url: str, rows: Iterable[Json], params: Json) -> Json:
    """`rows` lead away from the cursor."""
    limit = params.get("limit", DEFAULT_LIMIT)
    kept = list(islice(rows, limit + 1))
    shown = kept[:limit][::-1] if "ending_before" in params else kept[:limit]
    return list_object(url, shown, has_more=len(kept) > limit)


def _position(rows: list[Json], params: Json, cursor: str) -> int:
    for position, row in enumerate(rows):
        if row["id"] == params[cursor]:
            return position
    raise Missing("object", params[cursor], cursor)
