"""Uses a running sandbox from outside: as the seller's app, as a buyer, and at the simulator."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import requests

from config.stack.errors import StackError


@dataclass(frozen=True)
class Access:
    """The content of `sandbox.json`."""

    url: str
    simulator_url: str
    flower_url: str
    api_key: str
    stripe_webhook_secret: str
    staff_username: str
    staff_password: str


@dataclass(frozen=True)
class Checkout:
    order_id: str
    provider: str
    session_id: str
    email: str
    github_username: str


class SandboxClient:
    def __init__(self, access: Access) -> None:
        self.access = access
        self._logins: set[str] = set()

    def open_checkout(
        self, login: str, price: str = "starter-kit", provider: str = "stripe", **more: str
    ) -> Checkout:
        """For a buyer who is `login` at GitHub and `login@example.com` by mail."""
        email = f"{login}@example.com"
        if login not in self._logins:
            self.control("POST", "github/users", login=login)
            self._logins.add(login)
        opened = self.api(
            "POST",
            "/billing/checkout",
            price=price,
            provider=provider,
            email=email,
            github_username=login,
            **more,
        )
        session_id = self.api("GET", f"/api/v1/orders/{opened['id']}")["checkout_id"]
        return Checkout(opened["id"], provider, session_id, email, login)

    def pay(self, checkout: Checkout) -> str:
        """Returns the address to which the provider sends the buyer back."""
        return str(self.act(checkout, "pay")["redirect_url"])

    def act(self, checkout: Checkout, action: str) -> Any:
        path = f"{checkout.provider}/checkouts/{checkout.session_id}"
        return self.control("POST", path, action=action, email=checkout.email)

    def visit(self, url: str) -> str:
        # PUBLIC_URL may be a tunnel that isn't open yet, so the request goes to the local port.
        parts = urlsplit(url)
        reply = _request(
            "GET", f"{self.access.url}{parts.path}?{parts.query}", allow_redirects=False
        )
        return self.visit(reply.headers["Location"]) if reply.is_redirect else reply.text

    def submit(self, url: str, **form: str) -> str:
        """Posts a page's form. Returns where that redirects to, if anywhere."""
        parts = urlsplit(url)
        local = f"{self.access.url}{parts.path}?{parts.query}"
        return _request("POST", local, data=form, allow_redirects=False).headers.get("Location", "")

    def order(self, checkout: Checkout) -> Any:
        return self.api("GET", f"/api/v1/orders/{checkout.order_id}")

    def api(self, method: str, path: str, /, **body: Any) -> Any:
        headers = {"Authorization": f"Bearer {self.access.api_key}"}
        return _request(method, self.access.url + path, json=body or None, headers=headers).json()

    def stripe(self, path: str, **query: str) -> Any:
        """Reads from the simulator's Stripe, as the seller's dashboard would."""
        url = f"{self.access.simulator_url}/stripe/v1/{path}"
        return _request("GET", url, params=query, auth=("sk_test_dashboard", "")).json()

    def control(self, method: str, path: str, /, **values: Any) -> Any:
        """Calls the simulator's control API."""
        url = f"{self.access.simulator_url}/control/{path}"
        if method == "GET":
            return _request(method, url, params=values).json()
        reply = _request(method, url, json=values)
        return reply.json() if reply.content else None


def _request(method: str, url: str, **options: Any) -> requests.Response:
    call = f"{method} {urlsplit(url).path}"
    with requests.Session() as session:
        session.trust_env = False
        try:
            reply = session.request(method, url, timeout=60, **options)
        except requests.RequestException as error:
            raise StackError(f"{call} got no answer ({type(error).__name__}).") from None
    if not reply.ok:
        raise StackError(f"{call} answered {reply.status_code}: {reply.text[:300]}")
    return reply
