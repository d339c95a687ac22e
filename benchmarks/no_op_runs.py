"""Workflows whose steps do nothing. Workers import this; run with a name, it times a batch."""

import sys
import uuid
from datetime import timedelta

import django

from benchmarks.peers.batch import STEPS, print_runs_per_second

LINE, BRANCHES, SLEEPER = "line", "branches", "sleeper"


def declare() -> None:
    from fulfilment.engine.workflow import StepContext, StepFunction, Workflow, registry

    def no_op(name: str) -> StepFunction:
        def step(context: StepContext) -> None:
            pass

        step.__name__ = name
        return step

    line = Workflow(LINE)
    for number in range(STEPS):
        last = [definition.function for definition in line.steps.values()][-1:]
        line.step(needs=last)(no_op(f"step_{number}"))

    branches = Workflow(BRANCHES)
    for real in registry["purchase"].steps.values():
        needs = [branches.steps[name].function for name in real.needs]
        branches.step(needs=needs, queue=real.queue)(no_op(real.name))

    @Workflow(SLEEPER).step()
    def sleep(step: StepContext) -> None:
        step.sleep_until(step.run_started_at + timedelta(days=30), "A month.")


def main() -> None:
    from fulfilment.engine import runs
    from fulfilment.engine.models import Run
    from fulfilment.engine.workflow import registry

    workflow = registry[sys.argv[1]]
    unfinished = Run.objects.filter(workflow=workflow.name, finished_at=None)
    print_runs_per_second(lambda: runs.start(workflow, str(uuid.uuid4())), unfinished.exists)


django.setup()
declare()
if __name__ == "__main__":
    main()
