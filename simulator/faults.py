"""Rules that make a service misbehave, and the calls that hang because of them."""

import json
import random
import threading
from collections import defaultdict
from dataclasses import dataclass
from urllib.parse import unquote_plus

from simulator.store import Store
from simulator.web import Json, Request

KINDS = ("fail", "hang", "rate_limit", "lose_reply", "hang_reply", "slow", "fail_and_remember")


@dataclass(frozen=True)
class Fault:
    """What befalls one call."""

    kind: str
    status: int | None
    seconds: float | None
    released: threading.Event

    def hang(self) -> None:
        self.released.wait(self.seconds)


class Faults:
    def __init__(self, store: Store) -> None:
        self.rules = store["faults"]
        self._store = store
        self._releases: defaultdict[str, threading.Event] = defaultdict(threading.Event)

    def add(self, rule: Json) -> Json:
        unset = dict.fromkeys(
            ["status", "seconds", "times", "method", "path", "body", "share", "seed"]
        )
        return self.rules.save({"id": self._store.next_number("faults"), **unset, **rule})

    def draw(self, service: str, request: Request, params: object, number: int) -> Fault | None:
        """Uses the oldest rule that matches the call, which is the `number`th."""
        for rule in self.rules:
            applies = rule["service"] == service and _matches(rule, request, params)
            if applies and _falls_in_share(rule, number):
                if rule["times"] == 1:
                    self.rules.delete(rule["id"])
                elif rule["times"]:
                    self.rules.save(rule | {"times": rule["times"] - 1})
                return Fault(rule["kind"], rule["status"], rule["seconds"], self._releases[service])
        return None

    def clear(self, service: str | None = None) -> None:
        for rule in self.rules:
            if service in (None, rule["service"]):
                self.rules.delete(rule["id"])
        self.release(service)

    def release(self, service: str | None = None) -> None:
        for name in list(self._releases):
            if service in (None, name):
                self._releases.pop(name).set()


def _falls_in_share(rule: Json, number: int) -> bool:
    if rule["share"] is None:
        return True
    return bool(random.Random(f"{rule['seed']} {rule['id']} {number}").random() < rule["share"])


def _matches(rule: Json, request: Request, params: object) -> bool:
    if rule["method"] and rule["method"].upper() != request.method:
        return False
    if rule["path"] and rule["path"] not in request.path:
        return False
    if not rule["body"]:
        return True
    # The text may be given as it was sent or as it reads once decoded.
    readings = request.text, unquote_plus(request.text), json.dumps(params, ensure_ascii=False)
    return any(rule["body"] in reading for reading in readings)
