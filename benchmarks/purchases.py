"""Whole purchases: how many a second with 1, 2 and 4 workers, and what each one costs."""

import time
from functools import partial
from typing import TYPE_CHECKING

from benchmarks import usage
from benchmarks.contenders import medians, our_workers, started
from benchmarks.harness import Figure, report, sandbox
from config.stack.child import stop_together
from config.stack.system import Stack

if TYPE_CHECKING:
    from benchmarks.buyers import Buyers

WARM_UP, PURCHASES = 10, 90
WORKERS = (1, 2, 4)
MOST_STRIPE_CALLS = 5


def main() -> None:
    with sandbox(keep=["web", "beat", "flower"]) as stack:
        from benchmarks.buyers import Buyers

        buyers = Buyers(stack)
        rates = medians({str(n): partial(_purchases_per_second, stack, buyers, n) for n in WORKERS})
        with started(stack, *our_workers(stack.environment, 1)) as (worker,):
            stack.children["worker"] = worker
            figures = [*_processor_time(stack, buyers), *_memory(stack), *_calls(stack, buyers)]
    report(
        [
            *(
                Figure(f"purchases_{n}_workers", f"Whole purchases, workers: {n}", rate, "/s")
                for n, rate in rates.items()
            ),
            *figures,
        ]
    )


def _purchases_per_second(stack: Stack, buyers: "Buyers", workers: int) -> float:
    with started(stack, *our_workers(stack.environment, workers)):
        buyers.buy(buyers.arrive(WARM_UP))
        arrived = buyers.arrive(PURCHASES)
        began = time.perf_counter()
        buyers.buy(arrived)
        return PURCHASES / (time.perf_counter() - began)


def _processor_time(stack: Stack, buyers: "Buyers") -> list[Figure]:
    def used() -> dict[str, float]:
        names = ("web", "worker", "postgres", "valkey", "flower", "simulator")
        return {name: usage.cpu_seconds([stack.children[name]]) for name in names}

    buyers.buy(buyers.arrive(WARM_UP))
    before = used()
    buyers.buy(buyers.arrive(PURCHASES))
    each = {name: (seconds - before[name]) * 1000 / PURCHASES for name, seconds in used().items()}
    return [
        Figure(f"cpu_{name}", f"Processor time a purchase: {name}", milliseconds, "ms")
        for name, milliseconds in each.items()
    ]


def _memory(stack: Stack) -> list[Figure]:
    return [
        Figure(
            f"memory_{name}", f"Memory: {name}", usage.largest_megabytes(stack.children[name]), "MB"
        )
        for name in ("web", "worker", "beat", "flower")
    ]


def _calls(stack: Stack, buyers: "Buyers") -> list[Figure]:
    def stripe_calls() -> int:
        return len(buyers.client.control("GET", "calls", service="stripe"))

    # The sweeps' statements are no purchase's.
    stop_together([stack.children.pop("beat")])
    usage.start_counting_statements(stack)
    buyers.buy(buyers.arrive(WARM_UP))
    statements, calls = usage.statements_so_far(), stripe_calls()
    buyers.buy(buyers.arrive(PURCHASES))
    statements, calls = usage.statements_so_far() - statements, stripe_calls() - calls
    return [
        Figure("queries_per_purchase", "SQL statements a purchase", statements / PURCHASES),
        Figure(
            "stripe_calls_per_purchase",
            "Stripe calls a purchase",
            calls / PURCHASES,
            at_most=MOST_STRIPE_CALLS,
        ),
    ]


if __name__ == "__main__":
    main()
