"""Jobs that run when the clock reaches them, such as the expiry of a checkout."""

import heapq

from simulator.store import Store
from simulator.web import Json


class Agenda:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._entries = store["agenda"]
        self._queue = sorted((entry["due"], entry["id"]) for entry in self._entries)

    def add(self, due: float, job: str, subject: str) -> None:
        number = self._store.next_number("agenda")
        self._entries.save({"id": number, "due": due, "job": job, "subject": subject})
        heapq.heappush(self._queue, (due, number))

    def take_next(self, until: float) -> Json | None:
        if not self._queue or self._queue[0][0] > until:
            return None
        _, number = heapq.heappop(self._queue)
        entry = self._entries[number]
        self._entries.delete(number)
        return entry

    def clear(self) -> None:
        self._queue.clear()
