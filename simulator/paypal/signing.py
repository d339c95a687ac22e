"""PayPal's way of sending an event."""

import base64
import hmac
import json
import time
import uuid
import zlib
from pathlib import Path

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from simulator.clock import Clock, iso
from simulator.paypal.certificates import Certificates
from simulator.store import Store
from simulator.web import Json
from simulator.webhooks import Webhooks

ALGORITHM = "SHA256withRSA"
CERTIFICATES_PATH = "/v1/notifications/certs"


class PayPalWebhooks(Webhooks):
    provider = "paypal"
    default_endpoint = {"url": None, "webhook_id": "WH-SIMULATOR"}

    def __init__(self, store: Store, clock: Clock, data_dir: Path, url: str) -> None:
        super().__init__(store, clock)
        self.certificates = Certificates(data_dir)
        self._url = url

    @property
    def registration_id(self) -> str:
        return str(self.settings["webhook_id"])

    def compose(self, event_id: str) -> tuple[bytes, dict[str, str]]:
        event = self._store["paypal.events"][event_id]
        body = json.dumps(event, separators=(",", ":"), ensure_ascii=False).encode(errors="replace")
        headers = {"Content-Type": "application/json", "User-Agent": "PayPal/AUHD (simulator)"}
        return body, headers | self.sign(body)

    def note_delivered(self, event_id: str) -> None:
        """PayPal's events do not show whether they arrived."""

    def sign(self, body: bytes, certificate: str = "good") -> dict[str, str]:
        transmission_id, sent_at = str(uuid.uuid4()), iso(time.time())
        return {
            "PAYPAL-AUTH-ALGO": ALGORITHM,
            "PAYPAL-AUTH-VERSION": "v2",
            "PAYPAL-CERT-URL": self._certificate_url(certificate),
            "PAYPAL-TRANSMISSION-ID": transmission_id,
            "PAYPAL-TRANSMISSION-SIG": self._signature(transmission_id, sent_at, body),
            "PAYPAL-TRANSMISSION-TIME": sent_at,
        }

    def is_genuine(self, claim: Json, body: bytes) -> bool:
        # This padding has no randomness, so signing again gives the same signature.
        expected = self._signature(claim["transmission_id"], claim["transmission_time"], body)
        return (
            hmac.compare_digest(expected, claim["transmission_sig"])
            and claim["auth_algo"] == ALGORITHM
            and claim["cert_url"] == self._certificate_url("good")
            and claim["webhook_id"] == self.settings["webhook_id"]
        )

    def _signature(self, transmission_id: str, sent_at: str, body: bytes) -> str:
        message = f"{transmission_id}|{sent_at}|{self.settings['webhook_id']}|{zlib.crc32(body)}"
        key = self.certificates.signing_key
        signature = key.sign(message.encode(), padding.PKCS1v15(), hashes.SHA256())
        return base64.b64encode(signature).decode()

    def _certificate_url(self, kind: str) -> str:
        return f"{self._url}/paypal{CERTIFICATES_PATH}/{self.certificates.ids[kind]}"
