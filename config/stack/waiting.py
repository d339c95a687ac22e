"""Waiting, and being told to stop."""

import signal
import time
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

from config.stack.errors import StackError

T = TypeVar("T")

_received: list[int] = []


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or a closed terminal. Libraries know to give way to this base class."""


def interrupt_on_signals() -> None:
    def interrupt(number: int, frame: FrameType | None) -> None:
        _received.append(number)
        raise Interrupted

    _handle_signals(interrupt)


def ignore_signals() -> None:
    """Keeps a second Ctrl-C from cutting the shutdown short."""
    # Not SIG_IGN, which child processes would inherit.
    _handle_signals(lambda number, frame: None)


def pause(seconds: float) -> None:
    time.sleep(seconds)
    # Python drops an exception raised inside a finalizer, which is where a signal may land.
    raise_if_interrupted()


def raise_if_interrupted() -> None:
    if _received:
        raise Interrupted


def wait_for(what: str, look: Callable[[], T | None], *, seconds: float = 60) -> T:
    """Returns the first true value of `look`."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        if time.monotonic() > deadline:
            raise StackError(f"Waited {seconds:g} seconds for {what}.")
        pause(0.1)
    return found


def _handle_signals(handler: Callable[[int, FrameType | None], None]) -> None:
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, handler)
