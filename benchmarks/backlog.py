"""Whether a run costs more when the tables are ten times as full."""

from functools import partial

import psycopg

from benchmarks.contenders import medians, new_database
from benchmarks.harness import Figure, report, sandbox
from benchmarks.steps import runs_per_second

FINISHED_STEPS, SLEEPING_RUNS = 1_000_000, 100_000
IN_THE_NEXT_MONTH = "now() + (1 + random() * 30) * interval '1 day'"


def main() -> None:
    with sandbox() as stack:
        contenders = {}
        for name, share in (("tenth", 10), ("whole", 1)):
            url = new_database(stack, name, like="tillkeeper")
            _fill(url, FINISHED_STEPS // share, SLEEPING_RUNS // share)
            environment = stack.environment | {"DATABASE_URL": url}
            contenders[name] = partial(runs_per_second, stack, environment, "line")
        rates = medians(contenders)
    description = "Cost of a run with a million finished steps, over that with a tenth"
    report([Figure("backlog_10x", description, rates["tenth"] / rates["whole"], "x", at_most=1.2)])


def _fill(url: str, finished_steps: int, sleeping_runs: int) -> None:
    from benchmarks import no_op_runs
    from fulfilment.engine import rows
    from fulfilment.engine.workflow import registry

    with psycopg.connect(url, autocommit=True) as database:
        for name, how_many, is_finished in (
            (no_op_runs.LINE, -(-finished_steps // len(registry[no_op_runs.LINE].steps)), True),
            (no_op_runs.SLEEPER, sleeping_runs, False),
        ):
            workflow = registry[name]
            finished_at = "now()" if is_finished else "NULL"
            due_at = "NULL::timestamptz" if is_finished else IN_THE_NEXT_MONTH
            run_status = "completed" if is_finished else "sleeping"
            step_status = "succeeded" if is_finished else "sleeping"
            database.execute(
                f"""
                WITH run AS (
                    INSERT INTO {rows.RUNS} (workflow, subject, topic, input, shape, revision,
                        status, created_at, finished_at)
                    SELECT %s, gen_random_uuid(), 'order:' || gen_random_uuid(), '{{}}', %s, 1,
                        %s, now(), {finished_at}
                    FROM generate_series(1, %s) RETURNING id, {due_at} AS due_at
                )
                INSERT INTO {rows.STEPS} (run_id, name, position, needs, queue, status, reason,
                    input, attempts, failures_in_a_row, errors, started_at, finished_at, due_at,
                    wake_at, resume_requested, cancel_reason)
                SELECT id, name, position - 1, '[]', '', %s, '', '{{}}', 1, 0, '[]', now(),
                    {finished_at}, due_at, due_at, false, ''
                FROM run, unnest(%s::text[]) WITH ORDINALITY AS step (name, position)
                """,
                [name, workflow.shape, run_status, how_many, step_status, list(workflow.steps)],
            )
        database.execute("VACUUM ANALYZE")
        database.execute("CHECKPOINT")


if __name__ == "__main__":
    main()
