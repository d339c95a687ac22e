"""How a workflow is declared."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from billing.runtime import clock
from billing.runtime.failures import Retry
from billing.runtime.wakeups import QUEUES
from fulfilment.engine.outcomes import Sleep

registry: dict[str, "Workflow"] = {}


@dataclass(frozen=True)
class StepContext:
    """What a step's function is called with."""

    run_id: int
    subject: str
    input: dict[str, Any]
    """The run's input, and the output of each needed step under that step's name."""

    key: str
    """The idempotency key for outside calls: the same on every attempt."""

    run_started_at: datetime
    answer: Any
    """What `runs.resume` last passed, or None."""

    def sleep_until(self, moment: datetime, reason: str) -> None:
        """Returns if the moment has come. Otherwise the step ends, and starts afresh then."""
        if clock.now() < moment:
            raise Sleep(reason, until=moment)


StepFunction = Callable[[StepContext], Any]


@dataclass(frozen=True)
class StepDefinition:
    name: str
    function: StepFunction
    needs: list[str]
    queue: str
    retry: Retry


class Workflow:
    """Named steps and what each needs. Both names are stored, so neither may change."""

    def __init__(self, name: str) -> None:
        if name in registry:
            raise ValueError(f"There is already a workflow named {name}.")
        self.name = name
        self.steps: dict[str, StepDefinition] = {}
        # Tells a run that was planned by another version of the code.
        self.shape = ""
        registry[name] = self

    def step(
        self,
        *,
        needs: Sequence[StepFunction] = (),
        queue: str = "",
        retry: Retry | None = None,
    ) -> Callable[[StepFunction], StepFunction]:
        """Makes a function a step. What it returns is recorded, and must fit in JSON.

        A step that calls an outside service names that service's `queue`. One without a queue
        must be quick: it runs in whichever worker thread finished the step before it.
        """
        if queue and queue not in QUEUES:
            raise ValueError(f"{queue!r} is not a queue. Use one of {', '.join(QUEUES)}.")

        def declare(function: StepFunction) -> StepFunction:
            name, needed = function.__name__, [need.__name__ for need in needs]
            if name in self.steps:
                raise ValueError(f"{self.name} already has a step named {name}.")
            # Needing only earlier steps rules out cycles.
            if unknown := [need for need in needed if need not in self.steps]:
                raise ValueError(f"{name} needs {unknown[0]}, not an earlier step of {self.name}.")
            self.steps[name] = StepDefinition(name, function, needed, queue, retry or Retry())
            self.shape = hashlib.sha256(f"{self.shape}{name}{needed}{queue}".encode()).hexdigest()[
                :16
            ]
            return function

        return declare


def definition_of(workflow: str, step: str) -> StepDefinition | None:
    return registry[workflow].steps.get(step) if workflow in registry else None
