"""A DBOS workflow of nine steps on a queue. `work` executes them, and `submit` times a batch."""

import os
import signal
import sys

import psycopg
from dbos import DBOS, DBOSClient, run_dbos_database_migrations

from benchmarks.peers.batch import STEPS, print_runs_per_second

URL = os.environ["DATABASE_URL"]
QUEUE, VERSION = "runs", "1"
# DBOS waits a second by default, which would leave its workers idle.
POLLING_SECONDS = 0.05
# The quickest of 4, 16 and 64.
RUNS_AT_ONCE = 16


@DBOS.step()
def step() -> None:
    pass


@DBOS.workflow(name="nine_steps")
def nine_steps() -> None:
    for _ in range(STEPS):
        step()


def work() -> None:
    DBOS(
        config={
            "name": "bench",
            "system_database_url": URL,
            "application_version": VERSION,
            "executor_id": str(os.getpid()),
            "log_level": "WARNING",
        }
    )
    DBOS.launch()
    DBOS.register_queue(
        QUEUE, worker_concurrency=RUNS_AT_ONCE, polling_interval_sec=POLLING_SECONDS
    )
    signal.pause()


def submit() -> None:
    run_dbos_database_migrations(URL)
    client = DBOSClient(system_database_url=URL)
    options = {"queue_name": QUEUE, "workflow_name": "nine_steps", "app_version": VERSION}
    query = "SELECT 1 FROM dbos.workflow_status WHERE status <> 'SUCCESS' LIMIT 1"
    with psycopg.connect(URL, autocommit=True) as database:
        print_runs_per_second(
            lambda: client.enqueue(options), lambda: bool(database.execute(query).fetchone())
        )
    client.destroy()


if __name__ == "__main__":
    {"work": work, "submit": submit}[sys.argv[1]]()
