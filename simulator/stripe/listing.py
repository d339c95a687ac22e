"""Filtering and cursor pagination."""

import operator
from collections.abc import Callable
from itertools import islice
from typing import Any

from simulator.stripe.errors import InvalidRequest, Missing
from simulator.stripe.params import TEXT, Fields, Integer, TimeRange
from simulator.web import Json

PAGING = Fields(limit=Integer(1, 100), starting_after=TEXT, ending_before=TEXT)
LISTING = PAGING.plus(created=TimeRange())
DEFAULT_LIMIT = 10
COMPARISONS = {"gt": operator.gt, "gte": operator.ge, "lt": operator.lt, "lte": operator.le}

# Whether an object passes a filter with the given value.
Filter = Callable[[Json, Any], bool]


def list_object(url: str, rows: list[Json], *, has_more: bool = False) -> Json:
    return {"object": "list", "data": rows, "has_more": has_more, "url": url}


def page(url: str, rows: list[Json], params: Json, keep: Callable[[Json], bool] = bool) -> Json:
    """A cursor may name a row that `keep` leaves out, such as one that has changed since."""
    if "starting_after" in params and "ending_before" in params:
        raise InvalidRequest(
            "You may only specify one of these parameters: ending_before, starting_after.",
            code="parameters_exclusive",
        )
    limit = params.get("limit", DEFAULT_LIMIT)
    backwards = "ending_before" in params
    if backwards:
        rows = rows[: _position(rows, params, "ending_before")][::-1]
    elif "starting_after" in params:
        rows = rows[_position(rows, params, "starting_after") + 1 :]
    kept = list(islice(filter(keep, rows), limit + 1))
    shown = kept[:limit]
    return list_object(url, shown[::-1] if backwards else shown, has_more=len(kept) > limit)


def was_created_within(row: Json, bounds: Json) -> bool:
    return all(COMPARISONS[name](row["created"], bound) for name, bound in bounds.items())


def _position(rows: list[Json], params: Json, cursor: str) -> int:
    for position, row in enumerate(rows):
        if row["id"] == params[cursor]:
            return position
    raise Missing("object", params[cursor], cursor)
