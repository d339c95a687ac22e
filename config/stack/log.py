"""What the child processes print, a prefixed line at a time."""

import sys
from collections import deque
from contextlib import suppress


class Log:
    """Silent until `echo` is set, so that start-up chatter is seen only when start-up fails."""

    def __init__(self) -> None:
        self.echo = False
        self._lines: deque[tuple[str, str]] = deque(maxlen=2000)

    def write(self, source: str, text: str) -> None:
        # A prefix would spoil a line of JSON.
        prefix = "" if text.startswith("{") else f"{source:>9} | "
        line = f"{prefix}{text.rstrip()}\n"
        self._lines.append((source, line))
        if self.echo:
            # With nobody reading our output, the children's pipes must still be drained.
            with suppress(OSError, ValueError):
                sys.stderr.write(line)

    def tail(self, source: str | None = None, count: int = 40) -> str:
        lines = [line for name, line in self._lines.copy() if source in (None, name)]
        return "".join(lines[-count:]).rstrip()
