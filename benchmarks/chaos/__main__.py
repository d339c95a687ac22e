"""Runs the chaos test, prints its table, and exits with 1 unless the promise was kept."""

import argparse
import json
import sys
import time
from pathlib import Path

from benchmarks.chaos.controls import CONTROLS
from benchmarks.chaos.rig import rigged_stack
from config.stack import waiting
from config.stack.errors import StackError
from config.stack.terminal import plain_console

INTERRUPTED = 130


def main() -> int:
    options = _options()
    started = time.monotonic()
    waiting.interrupt_on_signals()
    with rigged_stack(options.control, with_kill_points=options.kill_points is not None) as stack:
        # They use models, so they wait for the stack to set Django up.
        from benchmarks.chaos import kill_points, storm

        stack.log.echo = options.verbose
        if options.kill_points is None:
            report = storm.run(stack, options.purchases, options.seed)
        else:
            report = kill_points.run(stack, options.kill_points)
    facts = {"seed": options.seed, "control": options.control}
    plain_console().print(report.as_text())
    if options.json:
        results = report.as_json() | facts | {"seconds": round(time.monotonic() - started)}
        options.json.write_text(json.dumps(results, indent=2) + "\n")
    return int(not report.is_ok)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make chaos")
    parser.add_argument("--purchases", type=int, default=1000, help="how many (1000)")
    parser.add_argument("--seed", type=int, default=1, help="for the buyers and the faults (1)")
    parser.add_argument("--json", type=Path, help="also write the results there")
    parser.add_argument("--control", choices=CONTROLS, help="take this safeguard away")
    parser.add_argument(
        "--kill-points",
        nargs="?",
        const="",
        metavar="TEXT",
        help="instead, kill the worker at each point of each step, or at those with TEXT in them",
    )
    parser.add_argument("--verbose", action="store_true", help="show the processes' logs")
    options = parser.parse_args()
    if options.purchases < 1:
        parser.error("PURCHASES must be at least 1")
    if not 0 <= options.seed < 2**63:
        parser.error(f"SEED must be from 0 to {2**63 - 1}")
    if options.json and (options.json.is_dir() or not options.json.parent.is_dir()):
        parser.error(f"JSON must name a file in a directory that exists, not {options.json}")
    return options


if __name__ == "__main__":
    try:
        sys.exit(main())
    except StackError as error:
        sys.exit(str(error))
    except waiting.Interrupted:
        sys.exit(INTERRUPTED)
