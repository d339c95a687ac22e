"""What a stack's processes use: processor time, memory and statements."""

import signal
from collections.abc import Iterable
from contextlib import suppress

import psutil
from django.db import connection

from config.stack.child import Child
from config.stack.system import Stack
from config.stack.waiting import wait_for


def cpu_seconds(children: Iterable[Child]) -> float:
    total = 0.0
    for process in _with_descendants(children):
        with suppress(psutil.NoSuchProcess):
            times = process.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def largest_megabytes(child: Child) -> float:
    """The resident memory of its largest process, shared pages included."""
    return float(max(each.memory_info().rss for each in _with_descendants([child])) / 2**20)


def start_counting_statements(stack: Stack) -> None:
    """Restarts PostgreSQL with the extension that counts them, for every connection but ours."""
    postgres = stack.children["postgres"]
    with connection.cursor() as cursor:
        cursor.execute("ALTER SYSTEM SET shared_preload_libraries = 'pg_stat_statements'")
        cursor.execute("CREATE EXTENSION pg_stat_statements")
    connection.close()
    connection.settings_dict["OPTIONS"]["options"] = "-c pg_stat_statements.track=none"
    before = postgres.pid
    postgres.send(signal.SIGINT)
    wait_for("PostgreSQL to restart", lambda: postgres.pid != before)
    postgres.wait_until_ready()


def statements_so_far() -> int:
    """All that are sent: BEGIN, COMMIT, locks and health checks too."""
    with connection.cursor() as cursor:
        # Not the checks of foreign keys, which PostgreSQL makes by itself.
        cursor.execute(
            "SELECT coalesce(sum(calls), 0) FROM pg_stat_statements"
            " WHERE query !~ 'FOR KEY SHARE OF x$'"
        )
        return int(cursor.fetchone()[0])


def _with_descendants(children: Iterable[Child]) -> list[psutil.Process]:
    parents = [psutil.Process(child.pid) for child in children]
    return [each for parent in parents for each in (parent, *parent.children(recursive=True))]
