"""Starts the processes that are measured, each side on a database of its own in one server."""

import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from statistics import median

import psycopg
from django.db import connections

from config.stack import preparation, programs
from config.stack.child import Child, Program, stop_together
from config.stack.errors import StackError
from config.stack.system import Stack

ROUNDS = 3
PEERS_PYTHON = programs.PACKAGE_ROOT / ".venv-peers" / "bin" / "python"


def medians(contenders: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """They take turns, so that a slow minute on the machine falls on all of them."""
    results: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(ROUNDS):
        for name, measure in contenders.items():
            results[name].append(measure())
            print(f"  {name}: {results[name][-1]:.4g}", file=sys.stderr)
    return {name: median(values) for name, values in results.items()}


@contextmanager
def started(stack: Stack, *group: Program) -> Iterator[list[Child]]:
    """Only for a turn: an idle contender still polls, on the same cores."""
    children = [Child(program, stack.log) for program in group]
    try:
        for child in children:
            child.start()
        for child in children:
            child.wait_until_ready()
        yield children
    finally:
        stop_together(children)


def new_database(stack: Stack, name: str, *, like: str = "template0") -> str:
    server = stack.environment["DATABASE_URL"].rpartition("/")[0]
    connections.close_all()
    with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {like}")
    return f"{server}/{name}"


def our_workers(environment: Mapping[str, str], how_many: int) -> list[Program]:
    def worker(name: str) -> Program:
        return programs.worker(environment, lambda: preparation.worker_answers(name), name)

    return [worker(f"bench-{number}@{socket.gethostname()}") for number in range(how_many)]


def our_beat(environment: Mapping[str, str]) -> Program:
    """Ready at its first heartbeat, so that its own start-up is not timed."""

    def heartbeats() -> list[object]:
        with psycopg.connect(environment["DATABASE_URL"]) as database:
            query = "SELECT at FROM reconciliation_heartbeat WHERE process = 'beat'"
            return list(database.execute(query))

    before = heartbeats()
    return programs.beat(environment, lambda: heartbeats() != before)


def peer(arguments: Sequence[str], environment: Mapping[str, str]) -> Program:
    """`python -m <arguments>` in the peers' environment. It counts as ready at once, because each
    measurement begins with a warm-up."""
    if not PEERS_PYTHON.exists():
        raise StackError("The peers are not installed. `make bench` installs them.")
    return _module("peer", str(PEERS_PYTHON), arguments, environment)


def ours(arguments: Sequence[str], environment: Mapping[str, str]) -> Program:
    return _module("ours", sys.executable, arguments, environment)


def _module(
    name: str, python: str, arguments: Sequence[str], environment: Mapping[str, str]
) -> Program:
    command = [python, "-u", "-m", *arguments]
    return Program(name, command, programs.PACKAGE_ROOT, environment, is_ready=lambda: True)


def number_printed_by(program: Program) -> float:
    finished = subprocess.run(
        program.command,
        cwd=program.directory,
        env=program.environment,
        stdout=subprocess.PIPE,
        check=True,
    )
    return float(finished.stdout.split()[-1])
