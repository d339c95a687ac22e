"""The app's webhooks."""

from billing.providers.endpoints import Endpoint
from billing.providers.paypal import client
from billing.providers.paypal.transport import Json, Refused

WEBHOOKS = "/v1/notifications/webhooks"


def listed() -> list[Endpoint]:
    return [_endpoint(each) for each in client.get(WEBHOOKS).get("webhooks", [])]


def create(url: str, events: list[str]) -> Endpoint:
    try:
        return _endpoint(client.post(WEBHOOKS, {"url": url, "event_types": _named(events)}))
    except Refused:
        # PayPal takes a URL once, so it refuses the retry of a call whose reply was lost.
        if made := [each for each in listed() if each.url == url]:
            return made[0]
        raise


def update(endpoint: Endpoint, events: list[str]) -> None:
    step = {"op": "replace", "path": "/event_types", "value": _named(events)}
    client.patch(client.path_of(WEBHOOKS, endpoint.id), [step])


def _named(events: list[str]) -> list[Json]:
    return [{"name": name} for name in events]


def _endpoint(reply: Json) -> Endpoint:
    events = frozenset(each["name"] for each in reply["event_types"])
    return Endpoint(reply["id"], reply["url"], events, credential=reply["id"])
