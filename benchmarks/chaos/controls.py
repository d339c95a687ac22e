"""Safeguards that a control run takes away, to show that the harness notices.

They are listed before Django is set up, so the product is imported late.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from unittest.mock import patch

import requests


@dataclass(frozen=True)
class Control:
    # Runs in each of the product's processes before it starts.
    take_away: Callable[[], None]
    settings: dict[str, str] = field(default_factory=dict)


def _send_no_keys() -> None:
    send = requests.Session.send

    def send_without_key(
        session: requests.Session, request: requests.PreparedRequest, **options: Any
    ) -> requests.Response:
        for header in ("Idempotency-Key", "PayPal-Request-Id"):
            request.headers.pop(header, None)
        return send(session, request, **options)

    patch.object(requests.Session, "send", send_without_key).start()


def _never_ask_providers() -> None:
    for name in ("pending_checkouts.sync_checkout", "renewals.sync_again"):
        patch(f"reconciliation.{name}", lambda *_: None).start()


def _try_removals_once() -> None:
    from billing.runtime.failures import TryLater
    from fulfilment.engine.outcomes import Skip
    from fulfilment.engine.workflow import StepContext, StepFunction, registry

    def once(function: StepFunction, step: StepContext) -> Any:
        try:
            return function(step)
        except TryLater as error:
            raise Skip(str(error)) from None

    steps = registry["benefit"].steps
    removal = steps["give_or_take"]
    steps[removal.name] = replace(removal, function=partial(once, removal.function))


CONTROLS = {
    "idempotency-keys": Control(_send_no_keys),
    "third-path": Control(_never_ask_providers, {"RECONCILE_HOUR": "off"}),
    "removal-retries": Control(_try_removals_once),
}
