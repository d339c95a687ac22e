"""Nine Celery tasks in a chain, each of which inserts a row. No results, events or retries."""

import os
from functools import cache
from itertools import count

import psycopg
from celery import Celery, chain

from benchmarks.peers.batch import STEPS, print_runs_per_second

app = Celery(broker=os.environ["REDIS_URL"], set_as_current=False)
app.conf.update(task_ignore_result=True, worker_prefetch_multiplier=16)


@cache
def database() -> psycopg.Connection:
    return psycopg.connect(os.environ["DATABASE_URL"], autocommit=True)


@app.task(name="step")
def step(run: int, position: int) -> None:
    database().execute("INSERT INTO step VALUES (%s, %s)", [run, position])


def main() -> None:
    database().execute("DROP TABLE IF EXISTS step")
    database().execute("CREATE TABLE step (run int, position int, PRIMARY KEY (run, position))")
    numbers, submitted = count(), []

    def submit() -> None:
        run = next(numbers)
        submitted.append(run)
        chain(*(step.si(run, position) for position in range(STEPS))).apply_async()

    def unfinished() -> bool:
        rows = database().execute("SELECT count(*) FROM step").fetchall()[0][0]
        return bool(rows < len(submitted) * STEPS)

    print_runs_per_second(submit, unfinished)


if __name__ == "__main__":
    main()
