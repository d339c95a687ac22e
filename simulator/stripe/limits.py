"""Stripe's live rate limits, over the last second of real time."""

import time
from collections import defaultdict, deque

from simulator.fields import BOOLEAN, read_body
from simulator.stripe.errors import error
from simulator.web import Refusal, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

OVERALL = 100
EACH_ENDPOINT = 25
# These have an allowance of their own, outside the overall one.
SEPARATE = {"POST /v1/billing/meter_events": 1000}
SETTINGS = "stripe.limits"


@routes.on("POST", "/control/stripe/limits")
def switch(world: World, request: Request) -> Reply:
    setting = read_body(request, "enabled", enabled=BOOLEAN)
    world.store[SETTINGS].save({"id": "live", **setting})
    world.store.derived.pop(SETTINGS, None)
    return json_reply(setting)


def are_enabled(world: World) -> bool:
    setting = world.store[SETTINGS].get("live")
    return bool(setting and setting["enabled"])


def count(world: World, endpoint: str) -> None:
    """A call that is refused does not use up the allowance."""
    recent: dict[str, deque[float]] = world.store.derived.setdefault(SETTINGS, defaultdict(deque))
    allowances = [("endpoint-rate", recent[endpoint], SEPARATE.get(endpoint, EACH_ENDPOINT))]
    if endpoint not in SEPARATE:
        allowances.insert(0, ("global-rate", recent["all"], OVERALL))
    now = time.monotonic()
    for reason, calls, most in allowances:
        while calls and calls[0] <= now - 1:
            calls.popleft()
        if len(calls) >= most:
            reply = error(429, "Request rate limit exceeded.", code="rate_limit")
            raise Refusal(reply.with_headers({"Stripe-Rate-Limited-Reason": reason}))
    for _, calls, _ in allowances:
        calls.append(now)
