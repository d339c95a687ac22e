"""The simulator's time: the wall clock plus a lead, which other processes read from a file."""

import time
from datetime import UTC, datetime
from pathlib import Path

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR


class Clock:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.lead = float(path.read_text()) if path.exists() else 0.0
        self.publish()

    def now(self) -> float:
        return time.time() + self.lead

    def timestamp(self) -> int:
        return int(self.now())

    def publish(self) -> None:
        draft = self._path.with_suffix(".new")
        draft.write_text(repr(self.lead))
        draft.replace(self._path)


def iso(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
