"""Turns a step that is due into a Celery chain."""

from celery import chain, signature

from billing.runtime.wakeups import wake
from fulfilment.engine.models import Run, Step


def send(run: Run, first: Step, steps: list[Step]) -> None:
    """Sends `first` and one line of the steps behind it. Other branches get chains of their own
    when they become ready, so that a slow one holds up no other."""
    links: list[tuple[str, list[str]]] = []
    for step in _line_from(first, steps):
        if links and step.queue in {"", links[-1][0]}:
            links[-1][1].append(step.name)
        else:
            links.append((step.queue or "default", [step.name]))
    following = [names[0] for _queue, names in links[1:]] + [""]
    tasks = [
        signature(
            "steps.run",
            args=(run.pk, names, then),
            queue=queue,
            immutable=True,
            shadow=f"{run.workflow}.{names[0]}",
            argsrepr=f"run {run.pk}: {', '.join(names)}",
            kwargsrepr="",
        )
        for (queue, names), then in zip(links, following, strict=True)
    ]
    wake(chain(*tasks) if len(tasks) > 1 else tasks[0])


def _line_from(first: Step, steps: list[Step]) -> list[Step]:
    line = [first]
    while behind := [
        step for step in steps if step.status == Step.Status.BLOCKED and line[-1].name in step.needs
    ]:
        # One that also needs another of these cannot be next.
        heads = [s for s in behind if not {other.name for other in behind} & set(s.needs)]
        line.append(min(heads, key=lambda step: step.queue not in {"", line[-1].queue}))
    return line
