"""Safeguards that a control run takes away, to show that the harness notices.

They are listed before Django is set up, so they name what they patch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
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


def _leave_invitations_open() -> None:
    patch("fulfilment.benefits.github.api.delete_invitation", lambda *_: None).start()


CONTROLS = {
    "idempotency-keys": Control(_send_no_keys),
    "third-path": Control(_never_ask_providers, {"RECONCILE_HOUR": "off"}),
    "withdrawals": Control(_leave_invitations_open),
}
