"""The step engine against DBOS and against a plain Celery chain, each with two processes."""

from collections.abc import Mapping
from functools import partial

from benchmarks import contenders
from benchmarks.contenders import medians, new_database, number_printed_by, peer, started
from benchmarks.harness import Figure, report, sandbox
from config.stack.system import Stack

PROCESSES = 2


def main() -> None:
    with sandbox() as stack:
        # Another of Redis's databases, so that neither side's workers see the other's tasks.
        broker = stack.environment["REDIS_URL"].removesuffix("/0") + "/1"
        chain = {"DATABASE_URL": new_database(stack, "chain"), "REDIS_URL": broker}
        dbos = {"DATABASE_URL": new_database(stack, "dbos")}
        rates = medians(
            {
                "ours": partial(runs_per_second, stack, stack.environment, "line"),
                "dbos": partial(_dbos, stack, dbos),
                "chain": partial(_chain, stack, chain),
                "branches": partial(runs_per_second, stack, stack.environment, "branches"),
            }
        )
    ours, dbos_rate, chain_rate = rates["ours"], rates["dbos"], rates["chain"]
    report(
        [
            Figure("steps", "Runs of nine no-op steps", ours, "/s"),
            Figure("steps_dbos", "The same in DBOS", dbos_rate, "/s"),
            Figure("steps_chain", "The same as a chain of nine tasks", chain_rate, "/s"),
            Figure("steps_vs_dbos", "Ours over DBOS", ours / dbos_rate, "x", at_least=1),
            Figure("steps_vs_chain", "Ours over the chain", ours / chain_rate, "x", at_least=1.5),
            Figure(
                "steps_branching",
                "Runs of nine no-op steps on a purchase's branches and queues",
                rates["branches"],
                "/s",
            ),
        ]
    )


def runs_per_second(stack: Stack, environment: Mapping[str, str], workflow: str) -> float:
    with_no_ops = {**environment, "CELERY_WORKER_INCLUDE": "benchmarks.no_op_runs"}
    workers = contenders.our_workers(with_no_ops, PROCESSES)
    with started(stack, *workers, contenders.our_beat(environment)):
        return number_printed_by(contenders.ours(["benchmarks.no_op_runs", workflow], environment))


def _dbos(stack: Stack, environment: dict[str, str]) -> float:
    module = "benchmarks.peers.dbos_workflow"
    with started(stack, *[peer([module, "work"], environment)] * PROCESSES):
        return number_printed_by(peer([module, "submit"], environment))


def _chain(stack: Stack, environment: dict[str, str]) -> float:
    module = "benchmarks.peers.chain_of_tasks"
    worker = ["celery", f"--app={module}", "worker", "--without-gossip", "--without-mingle"]
    # Two solo workers are twice as quick as a prefork pool.
    with started(stack, *[peer([*worker, "--pool=solo"], environment)] * PROCESSES):
        return number_printed_by(peer([module], environment))


if __name__ == "__main__":
    main()
