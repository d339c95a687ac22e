"""Loaded into the worker: notes each point that a step passes, and dies at an armed one."""

import os
import signal
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import requests
from django.conf import settings

from benchmarks.chaos import rig
from fulfilment.engine.workflow import StepContext, StepFunction, registry

WORKFLOWS = ("purchase", "benefit", "refund-request", "refund")
BEFORE, AFTER_CALL, AFTER = "before", "after its call", "after"
PASSED = "passed"

_thread = threading.local()


def lay() -> None:
    # Less than the setting allows. Most of a run is spent waiting for the dead worker's leases.
    settings.STEP_LEASE_SECONDS = 1
    for workflow in WORKFLOWS:
        steps = registry[workflow].steps
        for name, step in steps.items():
            steps[name] = replace(step, function=partial(_run, f"{workflow}.{name}", step.function))
    patch.object(requests.Session, "send", _watching(requests.Session.send)).start()


def _run(name: str, function: StepFunction, step: StepContext) -> Any:
    _pass(f"{name} {BEFORE}")
    _thread.step = name
    try:
        output = function(step)
    finally:
        _thread.step = None
    _pass(f"{name} {AFTER}")
    return output


def _watching(send: Any) -> Any:
    """A step may write down what a call did before it returns, so that has a point of its own."""

    def watched(
        session: requests.Session, request: requests.PreparedRequest, **options: Any
    ) -> Any:
        reply = send(session, request, **options)
        changes_something = request.method != "GET" and "/oauth2/" not in request.path_url
        if changes_something and (step := getattr(_thread, "step", None)):
            _pass(f"{step} {AFTER_CALL}")
        return reply

    return watched


def _pass(point: str) -> None:
    rig.note(PASSED, point)
    # Only one thread can remove the file, and the next worker does not find it.
    with suppress(FileNotFoundError):
        rig.shared_file(point).unlink()
        os.killpg(0, signal.SIGKILL)
