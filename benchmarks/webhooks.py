"""Webhooks acknowledged a second, against a bare Django view and against dj-stripe."""

import json
import signal
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

from benchmarks.contenders import medians, new_database, peer, started
from benchmarks.harness import Figure, report, sandbox
from benchmarks.webhook_sender import seconds_to_post
from config.stack import ports, programs
from config.stack.system import Stack

PURCHASES, EVENTS = 100, 1000


def main() -> None:
    with sandbox(keep=["web", "worker", "beat"]) as stack:
        from benchmarks.buyers import Buyers, wait_until_events_are_processed

        buyers = Buyers(stack)
        buyers.buy(buyers.arrive(PURCHASES))
        # The one event of a purchase that costs us a wake-up. We only store the others.
        completed = [
            event
            for event in buyers.client.control("GET", "stripe/events")
            if event["type"] == "checkout.session.completed"
        ]
        secret = buyers.client.access.stripe_webhook_secret
        until_processed = []

        def per_second(port: int, path: str) -> float:
            return EVENTS / seconds_to_post(_copies(completed, EVENTS), port, path, secret)

        ours = partial(per_second, stack.memory.ports["web"], "/billing/webhook/stripe")

        def with_worker_paused() -> float:
            stack.children["worker"].send(signal.SIGSTOP)
            try:
                rate = ours()
            finally:
                stack.children["worker"].send(signal.SIGCONT)
            wait_until_events_are_processed()
            return rate

        def with_worker_busy() -> float:
            began, rate = time.perf_counter(), ours()
            wait_until_events_are_processed()
            until_processed.append(time.perf_counter() - began)
            return rate

        def theirs(module: str, environment: dict[str, str]) -> float:
            with _serving(stack, module, environment) as port:
                # It meets each object once before it is timed, as we have.
                seconds_to_post(_copies(completed, PURCHASES), port, "/webhook", secret)
                return per_second(port, "/webhook")

        common = {
            "WEBHOOK_SECRET": secret,
            "STRIPE_API_URL": f"{stack.url('simulator')}/stripe",
            "STRIPE_API_VERSION": completed[0]["api_version"],
        }
        peers = {
            module: partial(theirs, module, common | {"DATABASE_URL": new_database(stack, module)})
            for module in ("bare_view", "djstripe_site")
        }
        rates = medians({"ours": with_worker_paused, "busy": with_worker_busy, **peers})
    ack, busy, floor, djstripe = rates.values()
    report(
        [
            Figure("ack", "Webhooks acknowledged", ack, "/s"),
            Figure("ack_busy", "The same with a worker processing them on these cores", busy, "/s"),
            Figure("ack_floor", "The same by a bare Django view", floor, "/s"),
            Figure("ack_djstripe", "The same by dj-stripe", djstripe, "/s"),
            Figure("ack_vs_floor", "Ours over the bare view", ack / floor, "x", at_least=0.6),
            Figure("ack_vs_djstripe", "Ours over dj-stripe", ack / djstripe, "x", at_least=3),
            Figure(
                "ack_busy_vs_floor", "Ours with that worker over the bare view", busy / floor, "x"
            ),
            Figure(
                "events_processed",
                f"Until we have processed {EVENTS:,} events",
                median(until_processed),
                "s",
            ),
            Figure("events_processed_djstripe", "The same for dj-stripe", EVENTS / djstripe, "s"),
        ]
    )


def _copies(events: list[dict[str, Any]], how_many: int) -> list[str]:
    """Each under a new id, so that nobody can pass it over as a repeat."""
    return [
        json.dumps(events[number % len(events)] | {"id": f"evt_{uuid.uuid4().hex}"}, indent=2)
        for number in range(how_many)
    ]


@contextmanager
def _serving(stack: Stack, module: str, environment: dict[str, str]) -> Iterator[int]:
    """Under gunicorn with the options that ours has."""
    port = ports.free_port()
    web = programs.web(environment, port)
    options = [str(part) for part in web.command if str(part).startswith("--")]
    server = peer(["gunicorn", f"benchmarks.peers.{module}", *options], environment)
    with started(stack, replace(server, is_ready=web.is_ready)):
        yield port


if __name__ == "__main__":
    main()
