from celery import shared_task

from billing import events


@shared_task(name="events.process")
def process_event(event_pk: int) -> None:
    events.process(event_pk)


@shared_task(name="events.sweep")
def sweep_events() -> int:
    return events.sweep()
