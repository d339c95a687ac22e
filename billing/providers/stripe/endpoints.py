"""The account's webhook endpoints."""

from typing import Any

from billing.providers.endpoints import Endpoint
from billing.providers.stripe import listing
from billing.providers.stripe.client import WRITE_RETRIES, Json, calling, plain


def listed() -> list[Endpoint]:
    # One that belongs to a Connect application hears of other accounts.
    found = listing.everything("webhook_endpoints")
    return [_endpoint(each) for each in found if not each["application"]]


def create(url: str, events: list[str]) -> Endpoint:
    params: Any = {"url": url, "enabled_events": events, "description": "Tillkeeper"}
    # The SDK's own key covers its retries. A fixed one would replay an endpoint since deleted.
    with calling(retries=WRITE_RETRIES) as client:
        return _endpoint(plain(client.v1.webhook_endpoints.create(params)))


def update(endpoint: Endpoint, events: list[str]) -> None:
    params: Any = {"enabled_events": events, "disabled": False}
    with calling(retries=WRITE_RETRIES) as client:
        client.v1.webhook_endpoints.update(endpoint.id, params)


def _endpoint(reply: Json) -> Endpoint:
    return Endpoint(
        id=reply["id"],
        url=reply["url"],
        events=frozenset(reply["enabled_events"]),
        is_enabled=reply["status"] == "enabled",
        credential=reply.get("secret") or "",
    )
