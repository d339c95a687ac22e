from celery import Task, shared_task

from fulfilment.engine import execution, sweep


@shared_task(name="steps.run", bind=True)
def run_steps(task: Task, run_id: int, names: list[str], then: str) -> None:
    if not execution.run_link(run_id, names, then):
        # The rest of the chain has nothing to do. Whoever makes it ready sends it again.
        task.request.chain = None


@shared_task(name="steps.sweep")
def sweep_steps() -> int:
    return sweep.sweep()
