"""`python -m benchmarks.chaos.host <name> <module> <arguments>` runs the module in a fork, and in
a new one whenever that dies. Importing the product takes seconds, and forking it does not.

SIGUSR1 has the fork and its children killed with SIGKILL. Each death is noted by its status.
"""

import gc
import os
import runpy
import signal
import sys
import time
from contextlib import suppress
from importlib import import_module
from types import FrameType

import django

from benchmarks.chaos import rig
from benchmarks.chaos.controls import CONTROLS
from config.stack.child import die_with_parent

DEATHS = "deaths"
RESTART_SECONDS = 0.1
SIGNALS = {signal.SIGUSR1, signal.SIGTERM}


class Host:
    def __init__(self, name: str) -> None:
        self.name = name
        self._fork = 0
        self._is_stopping = False

    def fork_until_stopped(self) -> bool:
        """Returns True in each fork, and False in the host once it is told to stop."""
        host = os.getpid()
        for number in SIGNALS:
            signal.signal(number, self._on_signal)
        while True:
            # Held back until there is a fork for them to act on.
            signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
            if self._is_stopping:
                return False
            self._fork = os.fork()
            if not self._fork:
                die_with_parent(host, signal.SIGKILL)
                for number in SIGNALS:
                    signal.signal(number, signal.SIG_DFL)
            # Both do it, since either may run first.
            os.setpgid(self._fork, self._fork)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
            if not self._fork:
                return True
            self._outlive_fork()

    def _outlive_fork(self) -> None:
        status = os.waitstatus_to_exitcode(os.waitpid(self._fork, 0)[1])
        self._kill_fork()
        self._fork = 0
        rig.note(DEATHS, f"{self.name} {'killed' if status == -signal.SIGKILL else 'crashed'}")
        time.sleep(RESTART_SECONDS)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self._is_stopping |= number == signal.SIGTERM
        self._kill_fork()

    def _kill_fork(self) -> None:
        if self._fork:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._fork, signal.SIGKILL)


def _load_product(name: str) -> None:
    from django.conf import settings

    from config.celery import app

    django.setup()
    if name != "web":
        app.loader.import_default_modules()
        for module in ("bin.celery", "apps.worker", "worker.consumer"):
            import_module(f"celery.{module}")
    if name != "beat":
        adapters = [path.rpartition(".")[0] for path in settings.PAYMENT_PROVIDERS.values()]
        for module in (settings.ROOT_URLCONF, *adapters):
            import_module(module)
    if control := os.environ["CHAOS_CONTROL"]:
        CONTROLS[control].take_away()
    if os.environ["CHAOS_KILL_POINTS"] and name == "worker":
        from benchmarks.chaos import tripwires

        tripwires.lay()
    gc.freeze()


def main() -> None:
    name, sys.argv = sys.argv[1], sys.argv[2:]
    # Loading Celery's tasks would otherwise run Django's checks, which the stack has run already.
    os.environ["CELERY_SKIP_CHECKS"] = "true"
    _load_product(name)
    if Host(name).fork_until_stopped():
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
