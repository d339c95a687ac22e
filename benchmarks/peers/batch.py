"""Times a batch of runs in the same way for every contender."""

import time
from collections.abc import Callable

STEPS = 9
WARM_UP, RUNS = 200, 800
PATIENCE_SECONDS = 600


def print_runs_per_second(submit: Callable[[], object], unfinished: Callable[[], bool]) -> None:
    """From the first submission to the last result, with the workers already running."""
    _play(WARM_UP, submit, unfinished)
    began = time.perf_counter()
    _play(RUNS, submit, unfinished)
    print(RUNS / (time.perf_counter() - began))


def _play(runs: int, submit: Callable[[], object], unfinished: Callable[[], bool]) -> None:
    for _ in range(runs):
        submit()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while unfinished():
        if time.monotonic() > deadline:
            raise TimeoutError("The workers did not finish the batch.")
        time.sleep(0.05)
