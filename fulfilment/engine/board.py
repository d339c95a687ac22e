"""A run and its steps, locked together. Every change of status is made here."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from django.db import transaction

from billing.runtime import clock, logs
from billing.runtime.wakeups import resend_at
from fulfilment.engine import chains, rows, signals
from fulfilment.engine.models import Run, Step
from fulfilment.engine.workflow import Workflow, registry

logger = logging.getLogger(__name__)

Status = Step.Status

# The first of these that any step has is the run's status.
RUN_STATUS = {
    Status.FAILED: Run.Status.FAILED,
    Status.RETRYING: Run.Status.RETRYING,
    Status.RUNNING: Run.Status.RUNNING,
    Status.READY: Run.Status.RUNNING,
    Status.WAITING: Run.Status.WAITING,
    Status.SLEEPING: Run.Status.SLEEPING,
    Status.CANCELLED: Run.Status.CANCELLED,
}


@contextmanager
def opened(run_id: int) -> Iterator["Board"]:
    """Commits the changes made to the board, with all that follows from them."""
    with transaction.atomic():
        board = Board(*rows.lock_and_read(run_id))
        yield board
        board.save()


class Board:
    def __init__(self, run: Run, steps: list[Step]) -> None:
        self.run = run
        self.now = clock.now()
        self.steps = {step.name: step for step in steps}
        # A step that the caller's chain is about to take, and so needs no wake-up.
        self.carried = ""
        self._stored_run = self._run_state()
        self._stored = {step.name: vars(step).copy() for step in steps}
        self._to_wake: set[str] = set()
        workflow = registry.get(run.workflow)
        if workflow and workflow.shape != run.shape and run.finished_at is None:
            self._align_with(workflow)
            self.settle()

    def move(
        self, step: Step, status: Step.Status, reason: str = "", due_at: datetime | None = None
    ) -> None:
        step.status, step.reason = status, reason
        step.due_at = step.wake_at = due_at
        step.leased_until = None
        step.finished_at = self.now if status in Step.FINISHED else None
        if status == Status.READY:
            step.due_at, step.wake_at = self.now, resend_at(self.now, self.now)
            self._to_wake.add(step.name)

    def needs_of(self, step: Step) -> list[Step]:
        return [self.steps[name] for name in step.needs]

    def settle(self) -> None:
        """Passes results on to the steps that need them. Needs come first, so one pass does."""
        for step in self.steps.values():
            if step.status != Status.BLOCKED:
                continue
            needs = self.needs_of(step)
            if ended := [n for n in needs if n.status in Step.FINISHED - {Status.SUCCEEDED}]:
                status = Status.CANCELLED if ended[0].status == Status.CANCELLED else Status.SKIPPED
                self.move(step, status, f"It needs {ended[0].name}, which was {ended[0].status}.")
            elif all(need.status == Status.SUCCEEDED for need in needs):
                self.move(step, Status.READY)

    def save(self) -> None:
        self.settle()
        self._summarize()
        if new := [step for step in self.steps.values() if step.pk is None]:
            Step.objects.bulk_create(new)
        rows.update(list(self._changes()))
        for name, stored in self._stored.items():
            if self.steps[name].status != stored["status"]:
                _announce(self.steps[name], was=stored["status"])
        for step in self.steps.values():
            if step.name in self._to_wake - {self.carried} and step.status == Status.READY:
                chains.send(self.run, step, list(self.steps.values()))

    def _align_with(self, workflow: Workflow) -> None:
        """Fits a new run, or one in flight across a deploy, to the steps that the code has now."""
        earlier, self.steps = self.steps, {}
        for position, definition in enumerate(workflow.steps.values()):
            step = earlier.pop(definition.name, None) or Step(run=self.run, name=definition.name)
            gained_a_need = set(definition.needs) - set(step.needs)
            step.position, step.needs, step.queue = position, definition.needs, definition.queue
            if step.status == Status.DROPPED or (
                gained_a_need and step.status not in {Status.RUNNING, *Step.FINISHED}
            ):
                self.move(step, Status.BLOCKED)
            self.steps[step.name] = step
        for step in earlier.values():
            step.position = len(self.steps)
            if step.status not in {Status.RUNNING, *Step.FINISHED}:
                self.move(step, Status.DROPPED, "The workflow no longer has this step.")
            self.steps[step.name] = step
        self.run.shape = workflow.shape

    def _run_state(self) -> dict[str, object]:
        run = self.run
        return {"status": run.status, "shape": run.shape, "finished_at": run.finished_at}

    def _summarize(self) -> None:
        run, statuses = self.run, {step.status for step in self.steps.values()}
        run.status = next(
            (summary for status, summary in RUN_STATUS.items() if status in statuses),
            Run.Status.COMPLETED,
        )
        if statuses <= Step.FINISHED and run.finished_at is None:
            ids = {"run_id": run.pk, "workflow": run.workflow, "topic": run.topic, "step": None}
            logs.fact(logger, f"Run {run.status}", **ids)
        run.finished_at = (run.finished_at or self.now) if statuses <= Step.FINISHED else None

    def _changes(self) -> Iterator[rows.Change]:
        if self._run_state() != self._stored_run:
            yield self.run, self._run_state()
        for name, stored in self._stored.items():
            step = self.steps[name]
            values = vars(step)
            if values == stored:
                continue
            # Only what changed: the sweep and the heartbeat write their columns without the lock.
            changed = {c: values[c] for c in rows.COLUMNS[Step] if values[c] != stored[c]}
            if "status" in changed:
                changed |= {"wake_at": step.wake_at, "leased_until": step.leased_until}
            if changed:
                yield step, changed


def _announce(step: Step, was: Step.Status) -> None:
    if step.status == Status.FAILED:
        signals.step_gave_up.send(Step, step=step)
    elif was == Status.FAILED:
        signals.step_no_longer_failed.send(Step, step=step)
    if step.status == Status.CANCELLED:
        signals.step_cancelled.send(Step, step=step)
