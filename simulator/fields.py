"""Checks the input of the control API."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simulator.web import Json, Refusal, Request, json_reply


class ControlError(Refusal):
    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(json_reply({"error": message}, status))


@dataclass(frozen=True)
class Field:
    expected: str
    accepts: Callable[[Any], bool]


TEXT = Field("a string", lambda value: isinstance(value, str))
BOOLEAN = Field("true or false", lambda value: isinstance(value, bool))


def one_of(*choices: str) -> Field:
    return Field(f"one of {', '.join(choices)}", lambda value: value in choices)


def number(least: int, most: int) -> Field:
    return Field(
        f"a number from {least} to {most}",
        lambda value: type(value) in (int, float) and least <= value <= most,
    )


def integer(least: int, most: int) -> Field:
    return Field(
        f"a whole number from {least} to {most}",
        lambda value: type(value) is int and least <= value <= most,
    )


def matching(pattern: str, expected: str) -> Field:
    return Field(
        expected, lambda value: isinstance(value, str) and bool(re.fullmatch(pattern, value))
    )


def read_body(request: Request, *required: str, **fields: Field) -> Json:
    """A null counts as a field that was left out."""
    body = request.json_object()
    if body is None:
        raise ControlError("The body must be a JSON object.")
    return _checked(body, required, fields)


def read_query(request: Request, **fields: Field) -> Json:
    return _checked(request.query, (), fields)


def _checked(given: Json, required: tuple[str, ...], fields: dict[str, Field]) -> Json:
    for name, value in given.items():
        if name not in fields:
            raise ControlError(f"Unknown field '{name}'. Known: {', '.join(fields) or 'none'}.")
        if value is not None and not fields[name].accepts(value):
            raise ControlError(f"'{name}' must be {fields[name].expected}.")
    for name in required:
        if given.get(name) is None:
            raise ControlError(f"'{name}' is required: {fields[name].expected}.")
    return {name: value for name, value in given.items() if value is not None}
