"""Requests, replies and routing."""

import base64
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar
from urllib.parse import parse_qsl, quote, unquote, urlencode

Json = dict[str, Any]


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    query_string: str
    headers: dict[str, str]
    body: bytes

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(self.query_string))

    @property
    def text(self) -> str:
        return self.body.decode(errors="replace")

    @property
    def form(self) -> dict[str, str]:
        return dict(parse_qsl(self.text))

    @property
    def credentials(self) -> tuple[str, str]:
        """The Authorization header's scheme, in lower case, and its value."""
        scheme, _, value = self.headers.get("authorization", "").partition(" ")
        return scheme.lower(), value.strip()

    @property
    def basic_login(self) -> tuple[str, str]:
        """The user and the password of Basic authentication, or two empty strings."""
        scheme, value = self.credentials
        try:
            pair = base64.b64decode(value).decode() if scheme == "basic" else ""
        except ValueError:
            pair = ""
        user, _, password = pair.partition(":")
        return user, password

    def path_with(self, **changes: object) -> str:
        """The path and the query, with some of its parameters changed."""
        return f"{self.path}?{urlencode(self.query | changes)}"

    def json_object(self) -> Json | None:
        """None if the body is something else. No body counts as an empty object."""
        value = parse_json(self.body or b"{}")
        return value if isinstance(value, dict) else None


@dataclass(frozen=True)
class Reply:
    status: int
    body: str = ""
    headers: dict[str, str] = field(default_factory=dict)

    def with_headers(self, headers: dict[str, str]) -> "Reply":
        return Reply(self.status, self.body, self.headers | headers)


class Refusal(Exception):
    """Ends a request with an error reply."""

    def __init__(self, reply: Reply) -> None:
        super().__init__(reply.body)
        self.reply = reply


def parse_json(body: bytes) -> Any:
    """None for anything that is not strict JSON."""

    def refuse(constant: str) -> NoReturn:
        raise ValueError(constant)

    try:
        return json.loads(body, parse_constant=refuse)
    except (ValueError, RecursionError):
        return None


def json_reply(value: object, status: int = 200) -> Reply:
    return Reply(status, json.dumps(value), {"Content-Type": "application/json"})


def redirect(url: str) -> Reply:
    return Reply(303, headers={"Location": quote(url, safe="%/:?#[]@!$&'()*+,;=")})


# Called with the world, the request and the variable parts of the path.
View = Callable[..., Reply]
AnyView = TypeVar("AnyView", bound=View)


class Routes:
    def __init__(self, *included: "Routes") -> None:
        self._routes: list[tuple[str, re.Pattern[str], View]] = [
            route for routes in included for route in routes._routes
        ]

    def on(self, method: str, path: str) -> Callable[[AnyView], AnyView]:
        """Each `{name}` in the path stands for one segment."""
        pattern = re.compile("([^/]+)".join(map(re.escape, re.split(r"{\w+}", path))))

        def register(view: AnyView) -> AnyView:
            self._routes.append((method, pattern, view))
            return view

        return register

    def dispatch(self, world: object, request: Request) -> Reply | None:
        for method, pattern, view in self._routes:
            if method == request.method and (match := pattern.fullmatch(request.path)):
                return view(world, request, *map(unquote, match.groups()))
        return None
