"""Checks a request's fields. Like PayPal, it ignores the ones that it does not know."""

import json
import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from simulator.paypal.errors import Invalid
from simulator.web import Json, Request, parse_json

# Takes a value and the name of its field, and returns the value to use.
Check = Callable[[Any, str], Any]

TIME_PATTERN = r"\d{4}-\d\d-\d\d[Tt]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]\d\d:\d\d)"


def text(least: int, most: int, pattern: str = ".*") -> Check:
    def check(value: Any, field: str) -> str:
        if not isinstance(value, str):
            raise _syntax("a string", field)
        if not least <= len(value) <= most:
            issue = f"INVALID_STRING_{'MIN' if len(value) < least else 'MAX'}_LENGTH"
            raise Invalid(issue, f"It must have {least} to {most} characters.", field)
        if not re.fullmatch(pattern, value, re.ASCII | re.DOTALL):
            raise _syntax(f"of the form {pattern}", field)
        return value

    return check


def choice(*choices: str) -> Check:
    def check(value: Any, field: str) -> Any:
        if value not in choices:
            raise Invalid("INVALID_PARAMETER_VALUE", f"Use one of {', '.join(choices)}.", field)
        return value

    return check


def integer(least: int, most: int) -> Check:
    def check(value: Any, field: str) -> int:
        if type(value) is not int:
            raise _syntax("a whole number", field)
        if not least <= value <= most:
            issue = f"INVALID_INTEGER_{'MIN' if value < least else 'MAX'}_VALUE"
            raise Invalid(issue, f"It must be from {least} to {most}.", field)
        return value

    return check


def digits(least: int, most: int) -> Check:
    """A whole number in a query."""

    def check(value: str, field: str) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", value) or not least <= int(value) <= most:
            raise Invalid("INVALID_PARAMETER_VALUE", f"It must be from {least} to {most}.", field)
        return int(value)

    return check


def boolean(value: Any, field: str) -> bool:
    if not isinstance(value, bool):
        raise _syntax("true or false", field)
    return value


def moment(value: Any, field: str) -> int:
    """Returns a timestamp."""
    try:
        if isinstance(value, str) and re.fullmatch(TIME_PATTERN, value):
            time = datetime.fromisoformat(value.upper())
            # Leaves room for a billing period before the calendar ends.
            if time.year < 9000:
                return int(time.timestamp())
    except ValueError:
        pass
    raise _syntax("a date and time such as 2027-01-31T10:00:00Z", field)


def items(item: Check, least: int, most: int) -> Check:
    def check(value: Any, field: str) -> list[Any]:
        if not isinstance(value, list):
            raise _syntax("an array", field)
        if not least <= len(value) <= most:
            raise Invalid("INVALID_PARAMETER_VALUE", f"Give {least} to {most} items.", field)
        return [item(entry, f"{field}/{index}") for index, entry in enumerate(value)]

    return check


def shape(*required: str, **fields: Check) -> Check:
    def check(value: Any, field: str) -> Json:
        if not isinstance(value, dict):
            raise _syntax("an object", field)
        return _checked(value, required, fields, f"{field}/")

    return check


def read_body(request: Request, check: Check) -> Any:
    body = parse_json(request.body or b"{}")
    if body is None or json.detect_encoding(request.body) != "utf-8":
        raise Invalid("MALFORMED_REQUEST_JSON", "The body is not JSON in UTF-8.")
    return check(body, "")


def read_v2_body(request: Request, check: Check) -> Any:
    """Orders and Payments have one issue for both ends of a length, where the others have two."""
    try:
        return read_body(request, check)
    except Invalid as invalid:
        if invalid.issue.endswith("_LENGTH"):
            raise Invalid("INVALID_STRING_LENGTH", invalid.description, invalid.field) from None
        raise


def read_query(request: Request, *required: str, **fields: Check) -> Json:
    return _checked(request.query, required, fields, "")


def _checked(given: Json, required: tuple[str, ...], fields: dict[str, Check], prefix: str) -> Json:
    for name in required:
        if given.get(name) is None:
            raise Invalid("MISSING_REQUIRED_PARAMETER", "It is required.", prefix + name)
    return {
        name: check(given[name], prefix + name)
        for name, check in fields.items()
        if given.get(name) is not None
    }


def _syntax(expected: str, field: str) -> Invalid:
    return Invalid("INVALID_PARAMETER_SYNTAX", f"It must be {expected}.", field)


URL = text(10, 4000, r"https?://\S+")
EMAIL = text(3, 254, r"[^@\s]+@[^@\s]+\.[^@\s]+")
NAME = shape(given_name=text(0, 140), surname=text(0, 140))
PERSON = shape(email_address=EMAIL, name=NAME)
EXPERIENCE = {
    "brand_name": text(1, 127),
    "locale": text(2, 10, r"[a-z]{2}(-[A-Z][a-z]{3})?(-[A-Z]{2})?"),
    "shipping_preference": choice("GET_FROM_FILE", "NO_SHIPPING", "SET_PROVIDED_ADDRESS"),
    "return_url": URL,
    "cancel_url": URL,
}
