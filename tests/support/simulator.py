"""The simulator's control API, as the tests use it."""

import requests

REPOSITORY = "example-org/starter-kit"


class Control:
    def __init__(self, url):
        self.url = url
        self.http = requests.Session()
        self.http.trust_env = False

    def call(self, method, path, body=None, **query):
        response = self.http.request(
            method, f"{self.url}/control/{path}", json=body, params=query, timeout=30
        )
        assert response.ok, response.text
        return response.json() if response.content else None

    def get(self, path, **query):
        return self.call("GET", path, **query)

    def post(self, path, /, **body):
        return self.call("POST", path, body)

    def checkout(self, order, action, **details):
        if order.provider == "paypal":
            # The buyer signs in there with an address that we do not choose.
            details = {"email": order.email} | details
        return self.post(
            f"{order.provider}/checkouts/{order.checkout_id}", action=action, **details
        )

    def subscription(self, order, **changes):
        provider_id = order.subscription.provider_id
        return self.post(f"{order.provider}/subscriptions/{provider_id}", **changes)

    def refund(self, payment, **details):
        """As from the provider's dashboard. Returns the refund's id."""
        path = f"{payment.provider}/payments/{payment.provider_id}/refund"
        return self.post(path, **details)["id"]

    def dispute(self, payment, **details):
        path = f"{payment.provider}/payments/{payment.provider_id}/dispute"
        return self.post(path, **details)["id"]

    def refunded(self, provider):
        made = self.get(f"{provider}/refunds")
        return [each["amount"] for each in made if each["status"].lower() != "failed"]

    def accept_invitation(self, login="example-buyer"):
        self.post(f"github/repos/{REPOSITORY}/accept", login=login)

    def inside(self, name=REPOSITORY):
        """Who is in the repository, or invited to it."""
        return [*self.repository(name)["collaborators"], *self.invited(name)]

    def deliver_webhooks(self):
        self.post("webhooks/release")

    def break_service(self, service, kind="fail", **details):
        self.post("faults", service=service, kind=kind, **details)

    def mend(self):
        self.call("DELETE", "faults")

    def calls(self, service, method=None, path=""):
        return [
            call
            for call in self.get("calls", service=service)
            if method in (None, call["method"]) and path in call["path"]
        ]

    def writes(self, *services):
        """The calls that may have changed something."""
        return [
            (service, call["method"], call["path"])
            for service in services
            for call in self.calls(service)
            if call["method"] != "GET" and not call["path"].endswith(("/token", "_preview"))
        ]

    def emails(self, to="mira@example.com"):
        return self.get("emails", to=to)

    def subjects(self, to="mira@example.com"):
        return [email["subject"] for email in self.emails(to)]

    def repository(self, name=REPOSITORY):
        return self.get(f"github/repos/{name}")

    def invited(self, name=REPOSITORY):
        return [each["login"] for each in self.repository(name)["invitations"]]

    def tracked(self):
        return sorted(event["event"] for event in self.get("posthog/events"))
