"""What a step raises to end without a result and without failing."""

from datetime import datetime


class Interruption(BaseException):
    """Not an Exception, so that a step's own `except Exception` cannot swallow it."""


class Skip(Interruption):
    """There is nothing to do, for this reason. The steps that need this one are skipped too."""


class Wait(Interruption):
    """Run this step again when someone calls `runs.resume`."""


class Sleep(Interruption):
    """Run this step again at `until`, which may be weeks away."""

    def __init__(self, reason: str, *, until: datetime) -> None:
        super().__init__(reason)
        self.until = until
