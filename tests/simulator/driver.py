"""The clients that these tests reach the simulator with, and a webhook endpoint."""

from http.server import BaseHTTPRequestHandler

import requests
import stripe

from tests.support.loopback import LoopbackServer
from tests.support.races import until

SUCCESS_URL = "http://localhost/thanks?session={CHECKOUT_SESSION_ID}"
REPOSITORY = "repos/example-org/starter-kit"
MAIL = {
    "from": "Shop <shop@example.com>",
    "to": ["mira@example.com"],
    "subject": "Your key",
    "text": "Here it is.",
}


class Driver:
    def __init__(self, simulator):
        self.simulator = simulator

    @property
    def url(self):
        return self.simulator.url

    @property
    def stripe(self):
        return self.stripe_with("sk_test_driver")

    def stripe_with(self, key):
        return stripe.StripeClient(key, base_addresses={"api": f"{self.url}/stripe"}).v1

    def http(self, method, path, **options):
        url = path if path.startswith(self.url) else self.url + path
        return requests.request(method, url, timeout=10, allow_redirects=False, **options)

    def get(self, path, **query):
        return _json(self.http("GET", f"/control/{path}", params=query))

    def post(self, path, /, **body):
        return _json(self.http("POST", f"/control/{path}", json=body))

    def refusal(self, path, /, **body):
        reply = self.http("POST", f"/control/{path}", json=body)
        assert reply.status_code == 400
        return reply.json()["error"]

    def price(self, amount=4900, currency="usd", name="Starter Kit", **params):
        product = self.stripe.products.create({"name": name})
        return self.stripe.prices.create(
            {"product": product.id, "currency": currency, "unit_amount": amount, **params}
        )

    def checkout(self, **params):
        """A None removes one of the usual parameters."""
        usual = {
            "mode": "payment",
            "line_items": params.get("line_items") or [{"price": self.price().id, "quantity": 1}],
            "success_url": SUCCESS_URL,
            "cancel_url": "http://localhost/cancelled",
            "customer_email": None if "customer" in params else "mira@example.com",
            "allow_promotion_codes": None if "discounts" in params else True,
            "invoice_creation": {"enabled": True},
        }
        return self.stripe.checkout.sessions.create(usual | params)

    def act(self, session, action, **entries):
        self.post(f"stripe/checkouts/{session.id}", action=action, **entries)
        return self.read(session)

    def read(self, session):
        expand = ["payment_intent.latest_charge", "invoice"]
        return self.stripe.checkout.sessions.retrieve(session.id, {"expand": expand})

    def event_types(self):
        return [event["type"] for event in self.get("stripe/events")]

    def github(self, method, path, **options):
        return self.http(method, f"/github/{path}", headers=_bearer("ghp_driver"), **options)

    def send_mail(self, key=None, api_key="re_driver", **changes):
        headers = _bearer(api_key) | {"Idempotency-Key": key}
        return self.http("POST", "/resend/emails", headers=headers, json=MAIL | changes)

    def wait_for_unanswered_call(self):
        until(lambda: any(call["status"] is None for call in self.get("calls")))


class Endpoint(LoopbackServer):
    """Takes the events that the real SDK finds correctly signed, and answers with `status`."""

    secret = "whsec_endpoint"

    def __init__(self):
        super().__init__(EndpointHandler, "/hook")
        self.status = 200
        self.events = []
        self.signed_at = None


class EndpointHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        signature = self.headers["Stripe-Signature"]
        try:
            event = stripe.Webhook.construct_event(body, signature, self.server.secret)
        except stripe.SignatureVerificationError:
            self.send_response_only(400)
        else:
            self.server.signed_at = int(signature.split(",")[0].removeprefix("t="))
            self.server.events.append(event)
            self.send_response_only(self.server.status)
        self.end_headers()


def _bearer(token):
    return {"Authorization": f"Bearer {token}"}


def _json(reply):
    assert reply.status_code == 200, reply.text
    return reply.json()
