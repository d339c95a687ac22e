"""Injects the faults, and counts those that really happened."""

import random
import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import redis
from django.conf import settings

from benchmarks.chaos import rig
from benchmarks.chaos.host import DEATHS
from benchmarks.chaos.purchases import PROVIDERS
from benchmarks.chaos.shop import Shop
from config.stack.child import Child, stop_together
from config.stack.system import Stack

SERVICES = (*PROVIDERS, "github", "resend", "posthog")
# The simulator's kind of fault -> (its name in the report, its share of all calls)
CALL_FAULTS = {
    "fail": ("call failed", 0.07),
    "lose_reply": ("call took effect, reply lost", 0.07),
    "hang": ("call hung", 0.02),
    "hang_reply": ("call took effect, then hung", 0.02),
    "slow": ("call hung, then took effect", 0.02),
}
WEBHOOK_FAULTS = {"drop_share": 0.3, "duplicate_share": 0.3, "scatter_seconds": 120}
# Long enough for the caller to give up.
HANG_SECONDS = rig.TIMEOUT_SECONDS * 1.5
# Each kind comes once in quick succession, so that a short run meets them all.
SECONDS_BETWEEN_FIRST_BLOWS = (1.5, 3)
SECONDS_BETWEEN_BLOWS = (3, 7)


class Mayhem:
    def __init__(self, stack: Stack, shop: Shop, seed: int) -> None:
        self._stack, self._shop, self._seed = stack, shop, seed
        self._calm = threading.Event()
        self._dealt: Counter[str] = Counter()
        self._outages: dict[str, Callable[[], object]] = {
            "Redis emptied": self._empty_redis,
            "Redis killed and restarted": partial(self._restart, "valkey", signal.SIGKILL),
            "PostgreSQL restarted": partial(self._restart, "postgres", signal.SIGINT),
            # It stops at once with no checkpoint, and recovers from its log.
            "PostgreSQL crashed": partial(self._restart, "postgres", signal.SIGQUIT),
        }

    @contextmanager
    def raging(self) -> Iterator[None]:
        self._spoil_services()
        with ThreadPoolExecutor(1) as thread:
            blows = thread.submit(self._deal_blows)
            try:
                yield
            finally:
                self._calm.set()
            blows.result()
        self._shop.control("DELETE", "faults")
        self._shop.control("POST", "webhooks", **dict.fromkeys(WEBHOOK_FAULTS, 0))

    def blows_dealt(self) -> dict[str, int]:
        deaths = rig.noted(DEATHS)
        kills = {f"{name} killed": deaths[f"{name} killed"] for name in rig.HOSTED}
        return kills | {name: self._dealt[name] for name in self._outages}

    def faults(self) -> dict[str, int]:
        struck = Counter(call["fault"] for call in self._shop.control("GET", "calls"))
        calls = {name: struck[kind] for kind, (name, _share) in CALL_FAULTS.items()}
        return self._webhook_faults() | calls | self.blows_dealt()

    def _spoil_services(self) -> None:
        self._shop.control("POST", "webhooks", seed=self._seed, **WEBHOOK_FAULTS)
        for service in SERVICES:
            spared = 1.0
            for kind, (_name, share) in CALL_FAULTS.items():
                # A rule sees only the calls that those before it spared.
                rule = {"share": share / spared, "seconds": HANG_SECONDS, "seed": self._seed}
                self._shop.control("POST", "faults", service=service, kind=kind, **rule)
                spared -= share

    def _deal_blows(self) -> None:
        chance = random.Random(self._seed)
        kinds = [*rig.HOSTED, *self._outages]
        deck, pause = kinds, SECONDS_BETWEEN_FIRST_BLOWS
        while True:
            for blow in chance.sample(deck, len(deck)):
                if self._calm.wait(chance.uniform(*pause)):
                    return
                if blow in self._outages:
                    self._outages[blow]()
                    self._dealt[blow] += 1
                else:
                    self._stack.children[blow].send(signal.SIGUSR1)
            deck, pause = [*kinds, "worker", "worker", "web"], SECONDS_BETWEEN_BLOWS

    def _empty_redis(self) -> None:
        with redis.from_url(settings.REDIS_URL) as client:
            client.flushall()

    def _restart(self, name: str, number: signal.Signals) -> None:
        """With a new keeper, since the old one would wait longer after each death."""
        old = self._stack.children[name]
        old.send(number)
        stop_together([old])
        new = self._stack.children[name] = Child(old.program, self._stack.log)
        new.start()
        new.wait_until_ready()

    def _webhook_faults(self) -> dict[str, int]:
        deliveries = self._shop.control("GET", "webhooks")["deliveries"]
        arrived = sorted(filter(lambda d: d["arrival"], deliveries), key=lambda d: d["arrival"])
        seen, overtaken = set(), 0
        newest: Counter[str] = Counter()
        for delivery in arrived:
            provider = delivery["provider"]
            overtaken += delivery["event_id"] not in seen and delivery["id"] < newest[provider]
            newest[provider] = max(newest[provider], delivery["id"])
            seen.add(delivery["event_id"])
        return {
            "webhook dropped": sum(each["status"] == "dropped" for each in deliveries),
            "webhook duplicated": len(arrived) - len(seen),
            "webhook out of order": overtaken,
        }
