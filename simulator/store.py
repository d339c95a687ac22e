"""All state: JSON rows in memory, and a journal on disk that a restart reads back."""

import errno
import fcntl
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simulator.web import Json

Changes = dict[tuple[str, str], Json | None]


class Table:
    """Rows by their `id`, oldest first. A changed row lasts only if it is saved again."""

    def __init__(self, name: str, changes: Changes) -> None:
        self.rows: dict[str, Json] = {}
        self._name = name
        self._changes = changes

    def __iter__(self) -> Iterator[Json]:
        return iter(list(self.rows.values()))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: str | int) -> Json:
        return self.rows[str(key)]

    def get(self, key: str | int) -> Json | None:
        return self.rows.get(str(key))

    def save(self, row: Json) -> Json:
        key = str(row["id"])
        self.rows[key] = self._changes[self._name, key] = row
        return row

    def delete(self, key: str | int) -> None:
        del self.rows[str(key)]
        self._changes[self._name, str(key)] = None


class Store:
    """The journal's first line is the simulator's address; each other line is a transaction."""

    def __init__(self, directory: Path, url: str) -> None:
        self.lock = threading.RLock()
        # What can be worked out again, such as a sorted index. It is not journaled.
        self.derived: dict[str, Any] = {}
        self._url = url
        self._path = directory / "journal.jsonl"
        self._tables: dict[str, Table] = {}
        self._changes: Changes = {}
        self._claim = (directory / "lock").open("w")
        try:
            fcntl.flock(self._claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._claim.close()
            raise OSError(errno.EBUSY, f"another simulator is using {directory}") from None
        if self._path.exists():
            self._read_journal()
        self._start_journal()

    def __getitem__(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = Table(name, self._changes)
        return self._tables[name]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """There is no rollback: check everything first, then change rows."""
        with self.lock:
            try:
                yield
            finally:
                self._write_changes()

    def is_empty(self) -> bool:
        return not any(self._tables.values())

    def next_number(self, series: str) -> int:
        counter = self["counters"].get(series) or {"id": series, "last": 0}
        number: int = counter["last"] + 1
        self["counters"].save(counter | {"last": number})
        return number

    def clear(self) -> None:
        for table in self._tables.values():
            table.rows.clear()
        self.derived.clear()
        self._changes.clear()
        self._journal.close()
        self._start_journal()

    def close(self) -> None:
        with self.lock:
            self._write_changes()
            self._journal.close()
            self._claim.close()

    def _write_changes(self) -> None:
        # Calls that were hanging when the simulator stopped end after the journal is closed.
        if self._changes and not self._journal.closed:
            changes = [[table, key, row] for (table, key), row in self._changes.items()]
            self._journal.write(json.dumps(changes) + "\n")
            self._journal.flush()
        self._changes.clear()

    def _read_journal(self) -> None:
        with self._path.open() as journal:
            former_url = journal.readline().strip()
            for line in journal:
                if not line.endswith("\n"):
                    break  # The process was killed in the middle of this write.
                # Stored links to the simulator's own pages follow it to a new port.
                for table, key, row in json.loads(line.replace(f"{former_url}/", f"{self._url}/")):
                    if row is None:
                        self[table].rows.pop(key, None)
                    else:
                        self[table].rows[key] = row

    def _start_journal(self) -> None:
        """Replaces the journal with one that has each row once."""
        draft = self._path.with_suffix(".new")
        with draft.open("w") as journal:
            journal.write(self._url + "\n")
            for name, table in self._tables.items():
                for key, row in table.rows.items():
                    journal.write(json.dumps([[name, key, row]]) + "\n")
        draft.replace(self._path)
        self._journal = self._path.open("a")
