"""The kinds of parameter that allow-lists are made of. Each checks a value and converts it."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from simulator.stripe.errors import InvalidRequest, Required
from simulator.web import Json

MOST_METADATA_KEYS = 50
LONGEST_METADATA_KEY = 40
LONGEST_METADATA_VALUE = 500
LAST_MOMENT = 9_999_999_999


class Param(ABC):
    def read(self, value: Any, name: str) -> Any:
        if value == "":
            raise InvalidRequest(
                f"You passed an empty string for '{name}', which would unset it, but it cannot "
                "be unset. Leave it out or give it a value.",
                name,
                "parameter_invalid_empty",
            )
        return self.convert(value, name)

    @abstractmethod
    def convert(self, value: Any, name: str) -> Any: ...


@dataclass(frozen=True)
class Unsettable(Param):
    """An empty string removes the value."""

    inner: Param

    def read(self, value: Any, name: str) -> Any:
        return None if value == "" else self.convert(value, name)

    def convert(self, value: Any, name: str) -> Any:
        return self.inner.convert(value, name)


@dataclass(frozen=True)
class Text(Param):
    longest: int = 5000

    def convert(self, value: Any, name: str) -> str:
        if not isinstance(value, str):
            raise InvalidRequest(f"Invalid string for {name}.", name)
        if len(value) > self.longest:
            raise InvalidRequest(f"{name} must be at most {self.longest} characters.", name)
        return value


class Email(Text):
    def convert(self, value: Any, name: str) -> str:
        if not is_email(text := super().convert(value, name)):
            raise InvalidRequest(f"Invalid email address: {text}", name, "email_invalid")
        return text


class Url(Text):
    def convert(self, value: Any, name: str) -> str:
        text = super().convert(value, name)
        try:
            parts = urlsplit(text)
            is_valid = parts.scheme in ("http", "https") and bool(parts.hostname)
        except ValueError:
            is_valid = False
        if not is_valid or not re.fullmatch(r"[!-~]+", text):
            raise InvalidRequest("Not a valid URL", name, "url_invalid")
        return text


class Currency(Text):
    def convert(self, value: Any, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z]{3}", text := super().convert(value, name)):
            raise InvalidRequest(f"Invalid currency: {text}", name)
        return text.lower()


@dataclass(frozen=True)
class Integer(Param):
    least: int = 0
    most: int = 999_999_999_999

    def convert(self, value: Any, name: str) -> int:
        code = "parameter_invalid_integer"
        if not isinstance(value, str) or not re.fullmatch(r"-?[0-9]{1,20}", value):
            raise InvalidRequest(f"Invalid integer: {value}", name, code)
        if not self.least <= int(value) <= self.most:
            raise InvalidRequest(f"{name} must be from {self.least} to {self.most}.", name, code)
        return int(value)


class Percentage(Param):
    def convert(self, value: Any, name: str) -> float:
        is_decimal = isinstance(value, str) and re.fullmatch(r"[0-9]+(\.[0-9]+)?", value)
        if not is_decimal or not 0 < float(value) <= 100:
            raise InvalidRequest(f"{name} must be a number above 0 and at most 100.", name)
        return float(value)


class Boolean(Param):
    def convert(self, value: Any, name: str) -> bool:
        if value not in ("true", "false", "True", "False"):
            raise InvalidRequest(f"Invalid boolean: {value}", name)
        return value in ("true", "True")


class Choice(Param):
    def __init__(self, choices: str) -> None:
        self.choices = choices.split()

    def convert(self, value: Any, name: str) -> str:
        if value not in self.choices:
            raise InvalidRequest(f"Invalid {name}: must be one of {', '.join(self.choices)}", name)
        return str(value)


class Moment(Choice):
    """A timestamp, or one of the words that stand for one."""

    def convert(self, value: Any, name: str) -> Any:
        return value if value in self.choices else Integer(most=LAST_MOMENT).convert(value, name)


class DecimalAmount(Param):
    def convert(self, value: Any, name: str) -> str:
        if not isinstance(value, str) or not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,12})?", value):
            raise InvalidRequest(f"Invalid decimal: {value}. It may have 12 places.", name)
        return value


@dataclass(frozen=True)
class ListOf(Param):
    item: Param
    most: int = 100

    def convert(self, value: Any, name: str) -> list[Any]:
        if not isinstance(value, list):
            raise InvalidRequest("Invalid array", name)
        if len(value) > self.most:
            raise InvalidRequest(f"{name} may have at most {self.most} elements.", name)
        return [self.item.read(item, f"{name}[{index}]") for index, item in enumerate(value)]


class Fields(Param):
    def __init__(self, *required: str, **fields: Param) -> None:
        self.required = required
        self.fields = fields

    def plus(self, *required: str, **fields: Param) -> "Fields":
        return Fields(*self.required, *required, **(self.fields | fields))

    def convert(self, value: Any, name: str) -> Json:
        def path(key: str) -> str:
            return f"{name}[{key}]" if name else key

        if not isinstance(value, dict):
            raise InvalidRequest("Invalid object", name)
        for key in value:
            if key not in self.fields:
                raise InvalidRequest(
                    f"Received unknown parameter: {path(key)} "
                    "(or one of Stripe's that the simulator does not play)",
                    path(key),
                    "parameter_unknown",
                )
        for key in self.required:
            if key not in value:
                raise Required(path(key))
        return {key: self.fields[key].read(inner, path(key)) for key, inner in value.items()}


class TimeRange(Param):
    """A timestamp, or bounds for one."""

    bounds = Fields(gt=Integer(), gte=Integer(), lt=Integer(), lte=Integer())

    def convert(self, value: Any, name: str) -> Json:
        if isinstance(value, str):
            return dict.fromkeys(["gte", "lte"], Integer().convert(value, name))
        return self.bounds.convert(value, name)


class Metadata(Param):
    def convert(self, value: Any, name: str) -> dict[str, str]:
        if not isinstance(value, dict):
            raise InvalidRequest("Invalid object", name)
        for key, text in value.items():
            if len(key) > LONGEST_METADATA_KEY:
                message = f"Metadata keys can have at most {LONGEST_METADATA_KEY} characters."
                raise InvalidRequest(message, name)
            Text(LONGEST_METADATA_VALUE).convert(text, f"{name}[{key}]")
        merge_metadata({}, value, name)
        return value


def merge_metadata(
    current: dict[str, str], changes: dict[str, str] | None, name: str = "metadata"
) -> dict[str, str]:
    """An empty value removes its key, and None removes them all."""
    if changes is None:
        return {}
    merged = {key: text for key, text in (current | changes).items() if text}
    if len(merged) > MOST_METADATA_KEYS:
        raise InvalidRequest(f"Metadata can have at most {MOST_METADATA_KEYS} keys.", name)
    return merged


def is_email(text: str) -> bool:
    return bool(re.fullmatch(r"[^@\s]+@[^@\s.]+(\.[^@\s.]+)+", text))


TEXT = Text()
BOOLEAN = Boolean()
METADATA = Metadata()
NOTHING = Fields()
