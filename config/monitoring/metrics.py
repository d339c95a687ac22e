"""The vitals in Prometheus's format. They are read anew for each scrape, so every web process
gives the same answer. `deploy/alerts.yml` depends on these names."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from config.monitoring.vitals import Work


@dataclass(frozen=True)
class Metrics(Collector):
    """What cannot be read is left out: a zero would say that all is well."""

    work: Work | None
    queued_messages: dict[str, int] | None

    def collect(self) -> Iterator[GaugeMetricFamily]:
        queued = self.queued_messages
        yield _gauge("database_up", "1 if PostgreSQL answers and takes writes.", bool(self.work))
        yield _gauge("redis_up", "1 if Redis answers.", queued is not None)
        if queued is not None:
            yield _gauges(
                "queued_messages", "Wake-ups that no worker has fetched.", "queue", queued
            )
        if self.work:
            yield from _backlogs(self.work)
            yield from _troubles(self.work)
            yield from _signs_of_life(self.work)


def _backlogs(work: Work) -> Iterator[GaugeMetricFamily]:
    events, steps = work.unprocessed_events, work.due_steps.items()
    yield _gauge("unprocessed_events", "Providers' events that are not finished.", events.count)
    yield _gauge(
        "oldest_unprocessed_event_age_seconds",
        "Since the oldest of them was received.",
        events.oldest_age_seconds,
    )
    counts = {queue: due.count for queue, due in steps}
    yield _gauges("due_steps", "Steps that wait only for a worker.", "queue", counts)
    ages = {queue: due.oldest_age_seconds for queue, due in steps}
    yield _gauges(
        "oldest_due_step_age_seconds", "Since the oldest of them fell due.", "queue", ages
    )


def _troubles(work: Work) -> Iterator[GaugeMetricFamily]:
    yield _gauge("failed_events", "Events that wait for staff to replay them.", work.failed_events)
    yield _gauge("retrying_steps", "Steps that will be tried again.", work.retrying_steps)
    yield _gauge("failed_steps", "Steps that wait for staff to retry them.", work.failed_steps)
    yield _gauge("open_alerts", "Open alerts in the admin.", work.open_alerts)
    yield _gauge("open_findings", "Reconciliation's findings that need staff.", work.open_findings)


def _signs_of_life(work: Work) -> Iterator[GaugeMetricFamily]:
    heartbeats = work.heartbeat_age_seconds.items()
    yield _gauges(
        "heartbeat_age_seconds",
        "Since the process last showed that it works. +Inf if it never has.",
        "process",
        {process: math.inf if age is None else age for process, age in heartbeats},
    )
    yield _gauges(
        "last_reconciliation_age_seconds",
        "Since a comparison last finished, or else since installation.",
        "scope",
        {scope: last.age_seconds for scope, last in work.last_reconciliation.items()},
    )


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"tillkeeper_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"tillkeeper_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
