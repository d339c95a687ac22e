"""Stripe's way of sending an event."""

import hmac
import json
import time

from simulator.webhooks import Webhooks


class StripeWebhooks(Webhooks):
    provider = "stripe"

    @property
    def registration_id(self) -> str:
        return "we_simulator"

    def compose(self, event_id: str) -> tuple[bytes, dict[str, str]]:
        event = self._store["stripe.event"][event_id]
        body = json.dumps(event, indent=2, ensure_ascii=False).encode(errors="replace")
        # Stripe's SDK judges a signature's age by the wall clock, wherever ours stands.
        signed_at = int(time.time())
        secret = self.settings["secret"].encode()
        signature = hmac.new(secret, b"%d.%b" % (signed_at, body), "sha256").hexdigest()
        return body, {
            "Content-Type": "application/json; charset=utf-8",
            "Stripe-Signature": f"t={signed_at},v1={signature}",
            "User-Agent": "Stripe/1.0 (simulator)",
        }

    def note_delivered(self, event_id: str) -> None:
        events = self._store["stripe.event"]
        events.save(events[event_id] | {"pending_webhooks": 0})
