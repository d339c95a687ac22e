"""Sends a provider's events to its webhook endpoint, as reliably or as badly as it is told to."""

import ipaddress
import random
import re
import threading
from abc import ABC, abstractmethod
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from simulator.clock import DAY, HOUR, Clock
from simulator.store import Store
from simulator.web import Json

FIRST_STATUS_BY_MODE = {"deliver": "pending", "drop": "dropped", "hold": "held"}
DEFAULT_SETTINGS = {
    "mode": "deliver",
    "delay_seconds": 0,
    "duplicate": False,
    "shuffle": False,
    "drop_share": 0,
    "duplicate_share": 0,
    "scatter_seconds": 0,
    "seed": 0,
}
TIMEOUT_SECONDS = 10
LONGEST_BACKOFF_SECONDS = HOUR
RETRY_FOR_SECONDS = 3 * DAY


class Webhooks(ABC):
    """One thread sends, so events arrive in order unless they are shuffled or retried.

    Call every method but `send_until_closed` inside a transaction.
    """

    provider: str
    default_endpoint: Json = {"url": None, "secret": "whsec_simulator"}

    def __init__(self, store: Store, clock: Clock) -> None:
        self.deliveries = store[f"{self.provider}.deliveries"]
        self.registrations = store[f"{self.provider}.registrations"]
        self._store = store
        self._clock = clock
        self._pending = {row["id"]: row for row in self.deliveries if row["status"] == "pending"}
        self._changed = threading.Condition(store.lock)
        self._closed = False

    @abstractmethod
    def compose(self, event_id: str) -> tuple[bytes, dict[str, str]]:
        """The body and the signed headers of one attempt."""

    @abstractmethod
    def note_delivered(self, event_id: str) -> None: ...

    @property
    @abstractmethod
    def registration_id(self) -> str:
        """That of the endpoint which is sent to."""

    @property
    def settings(self) -> Json:
        saved = self._store["webhook_settings"].get(self.provider)
        return self.default_endpoint | DEFAULT_SETTINGS | (saved["settings"] if saved else {})

    @property
    def endpoint(self) -> Json:
        return {name: self.settings[name] for name in self.default_endpoint}

    def configure(self, changes: Json) -> None:
        row = {"id": self.provider, "settings": self.settings | changes}
        self._store["webhook_settings"].save(row)

    def announce(self, event_id: str, event_type: str) -> None:
        settings = self.settings
        if not settings["url"] or not self._is_wanted(event_type):
            return
        chance = random.Random(f"{settings['seed']} {self.provider} {len(self.deliveries)}")
        is_dropped = chance.random() < settings["drop_share"]
        is_doubled = chance.random() < settings["duplicate_share"] and not is_dropped
        status = FIRST_STATUS_BY_MODE["drop" if is_dropped else settings["mode"]]
        for _ in range(2 if settings["duplicate"] or is_doubled else 1):
            delay = settings["delay_seconds"] + chance.uniform(0, settings["scatter_seconds"])
            self._add(event_id, event_type, status, delay)

    def resend(self, event_id: str, event_type: str) -> Json:
        delivery = self._add(event_id, event_type, "pending", 0)
        self.flush()
        return delivery

    def release(self) -> list[Json]:
        held = [delivery for delivery in self.deliveries if delivery["status"] == "held"]
        for delivery in held:
            self._update(delivery, status="pending", due=self._clock.now())
        self._changed.notify_all()
        self.flush()
        return held

    def flush(self) -> None:
        """Waits, with the store unlocked, until each delivery that is due has been attempted."""
        awaited = [(delivery, delivery["attempts"]) for delivery in self._due()]
        self._changed.notify_all()
        for delivery, attempts in awaited:
            while self._is_pending(delivery) and delivery["attempts"] == attempts:
                self._changed.wait()

    def clear(self) -> None:
        self._pending.clear()
        self._changed.notify_all()

    def close(self) -> None:
        self._closed = True
        self.clear()

    def send_until_closed(self) -> None:
        while batch := self._next_batch():
            for delivery in batch:
                self._attempt(delivery)

    def _is_wanted(self, event_type: str) -> bool:
        asked = self.registrations.get(self.registration_id)
        return not asked or bool(asked["enabled"] and {"*", event_type} & set(asked["events"]))

    def _next_batch(self) -> list[Json]:
        with self._changed:
            while not self._closed:
                if batch := self._due():
                    if self.settings["shuffle"]:
                        random.shuffle(batch)
                    return batch
                soonest = min((row["due"] for row in self._pending.values()), default=None)
                self._changed.wait(None if soonest is None else soonest - self._clock.now())
            return []

    def _attempt(self, delivery: Json) -> None:
        with self._store.transaction():
            if not self._is_pending(delivery):
                return
            url = self.settings["url"]
            body, headers = self.compose(delivery["event_id"])
        http_status, error = _post(url, body, headers)
        with self._store.transaction():
            if self._is_pending(delivery):
                self._record(delivery, http_status, error)
                self._changed.notify_all()

    def _record(self, delivery: Json, http_status: int | None, error: str | None) -> None:
        now = self._clock.now()
        backoff = min(2 ** delivery["attempts"], LONGEST_BACKOFF_SECONDS)
        delivery.update(attempts=delivery["attempts"] + 1, http_status=http_status, error=error)
        if http_status and 200 <= http_status < 300:
            self._update(delivery, status="delivered", arrival=self._store.next_number("arrivals"))
            self.note_delivered(delivery["event_id"])
        elif now >= delivery["created"] + RETRY_FOR_SECONDS:
            self._update(delivery, status="failed")
        else:
            self._update(delivery, due=now + backoff)

    def _add(self, event_id: str, event_type: str, status: str, delay: float) -> Json:
        now = self._clock.now()
        delivery = {
            "id": self._store.next_number("deliveries"),
            "provider": self.provider,
            "event_id": event_id,
            "type": event_type,
            "attempts": 0,
            "http_status": None,
            "error": None,
            "arrival": None,
            "created": now,
        }
        self._update(delivery, status=status, due=now + delay)
        self._changed.notify_all()
        return delivery

    def _update(self, delivery: Json, **changes: object) -> None:
        delivery.update(changes)
        self.deliveries.save(delivery)
        if delivery["status"] == "pending":
            self._pending[delivery["id"]] = delivery
        else:
            self._pending.pop(delivery["id"], None)

    def _is_pending(self, delivery: Json) -> bool:
        # After a reset, the number may belong to another delivery.
        return self._pending.get(delivery["id"]) is delivery

    def _due(self) -> list[Json]:
        now = self._clock.now()
        return [delivery for delivery in self._pending.values() if delivery["due"] <= now]


def is_local_url(url: str) -> bool:
    """The control API has no password, so it must not be able to aim requests at other hosts."""
    try:
        parts = urlsplit(url)
        if parts.scheme != "http" or parts.port == 0 or not re.fullmatch(r"[!-~]+", url):
            return False
        host = parts.hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _post(url: str | None, body: bytes, headers: dict[str, str]) -> tuple[int | None, str | None]:
    """The status, or else what went wrong. Like the providers, it follows no redirect."""
    if not url:
        return None, "No endpoint is set."
    parts = urlsplit(url)
    target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    connection = HTTPConnection(parts.hostname or "", parts.port or 80, timeout=TIMEOUT_SECONDS)
    try:
        connection.request("POST", target, body, headers)
        response = connection.getresponse()
        response.read()
    except (OSError, HTTPException) as error:
        return None, f"{type(error).__name__}: {error}"
    finally:
        connection.close()
    return response.status, None
