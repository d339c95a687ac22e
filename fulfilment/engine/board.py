"""A run and its steps, locked together. Every change of status is made here."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from django.db import transaction

from billing.runtime import clock
from billing.runtime.wakeups import resend_at
from fulfilment.engine import chains, signals
from fulfilment.engine.models import Run, Step
from fulfilment.engine.workflow import Workflow, registry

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
STEP_FIELDS = [field.attname for field in Step._meta.concrete_fields]


@contextmanager
def opened(run_id: int) -> Iterator["Board"]:
    """Commits the changes made to the board, with all that follows from them."""
    with transaction.atomic():
        # One lock for the run, or two steps that finish together could each miss the other.
        run = Run.objects.select_for_update(no_key=True).get(pk=run_id)
        board = Board(run, list(run.steps.all()))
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
        self._stored = {step.name: _values(step) for step in steps}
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
        self._save_run()
        Step.objects.bulk_create(step for step in self.steps.values() if step.pk is None)
        for name, stored in self._stored.items():
            self._save_step(self.steps[name], stored)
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

    def _save_run(self) -> None:
        run, statuses = self.run, {step.status for step in self.steps.values()}
        run.status = next(
            (summary for status, summary in RUN_STATUS.items() if status in statuses),
            Run.Status.COMPLETED,
        )
        run.finished_at = (run.finished_at or self.now) if statuses <= Step.FINISHED else None
        if self._run_state() != self._stored_run:
            Run.objects.filter(pk=run.pk).update(**self._run_state())

    def _save_step(self, step: Step, stored: dict[str, object]) -> None:
        # Only what changed: the sweep and the heartbeat write their own columns without the lock.
        changed = {name: value for name, value in _values(step).items() if value != stored[name]}
        if "status" in changed:
            changed |= {"wake_at": step.wake_at, "leased_until": step.leased_until}
        if changed:
            Step.objects.filter(pk=step.pk).update(**changed)
        if "status" in changed and step.status == Status.FAILED:
            signals.step_gave_up.send(Step, step=step)
        elif "status" in changed and stored["status"] == Status.FAILED:
            signals.step_no_longer_failed.send(Step, step=step)
        if "status" in changed and step.status == Status.CANCELLED:
            signals.step_cancelled.send(Step, step=step)


def _values(step: Step) -> dict[str, object]:
    return {name: getattr(step, name) for name in STEP_FIELDS}
