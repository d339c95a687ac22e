"""Gathers what the judge goes by: the simulator's records, and ours through the API."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from benchmarks.chaos.purchases import PROVIDERS, Purchase
from benchmarks.chaos.shop import Shop

LICENSE_KEY = re.compile(r"\b[0-9A-Z]{5}(?:-[0-9A-Z]{5}){4}\b")
VOID = {"failed", "canceled", "cancelled", "declined"}


@dataclass(frozen=True)
class Payment:
    provider: str
    id: str
    # Empty if it came of no checkout that a buyer was sent to.
    email: str
    currency: str
    amount: int
    refunds: tuple[int, ...]

    @property
    def is_given_back(self) -> bool:
        return sum(self.refunds) >= self.amount


@dataclass(frozen=True)
class Mail:
    to: str
    subject: str
    text: str
    key: str | None


@dataclass
class Records:
    # The simulator's, oldest first.
    payments: list[Payment]
    mails: list[Mail]
    # (login, repository) of each invitation ever sent
    invited: list[tuple[str, str]]
    # (login, repository) of each collaborator, and of each invitation not withdrawn
    admitted: set[tuple[str, str]]

    our_payments: list[Payment]
    # (email, key) of each order's license
    our_licenses: list[tuple[str, str]]
    # Of the keys in mail or in our orders, those that the public license API accepts.
    valid_keys: set[str]


def gather(shop: Shop, purchases: Sequence[Purchase]) -> Records:
    mails = [
        Mail(mail["to"][0], mail["subject"], mail["text"], mail["idempotency_key"])
        for mail in shop.control("GET", "emails")
    ]
    invited = [(i["login"], i["repository"]) for i in shop.control("GET", "github/invitations")]
    orders = list(_our_orders(shop))
    licenses = [(order["email"], order["license"]["key"]) for order in orders if order["license"]]
    keys = {key for mail in mails for key in LICENSE_KEY.findall(mail.text)}
    keys |= {key for _email, key in licenses}
    return Records(
        payments=[each for name in PROVIDERS for each in payments_at(name, shop, purchases)],
        mails=mails,
        invited=invited,
        admitted={pair for name in {name for _, name in invited} for pair in _admitted(shop, name)},
        our_payments=[_ours(order, payment) for order in orders for payment in order["payments"]],
        our_licenses=licenses,
        valid_keys={
            key for key in keys if shop.api("POST", "/api/v1/licenses/validate", key=key)["valid"]
        },
    )


def payments_at(provider: str, shop: Shop, purchases: Sequence[Purchase]) -> list[Payment]:
    refunds: dict[str, list[int]] = {}
    for refund in shop.control("GET", f"{provider}/refunds"):
        if refund["status"].lower() not in VOID:
            refunds.setdefault(refund["payment"], []).append(refund["amount"])
    buyers = {purchase.checkout_id: purchase.email for purchase in purchases}
    found = []
    for row in shop.control("GET", f"{provider}/payments"):
        currency = row["currency"].upper()
        if provider == "stripe":
            email, amount = row["email"] or "", row["amount"]
        else:
            email = buyers.get(row.get("order_id") or row.get("subscription_id"), "")
            amount = int(Decimal(row["amount"]) * (1 if currency == "JPY" else 100))
        given_back = tuple(refunds.get(row["id"], ()))
        found.append(Payment(provider, row["id"], email, currency, amount, given_back))
    return found


def _admitted(shop: Shop, name: str) -> set[tuple[str, str]]:
    repository = shop.control("GET", f"github/repos/{name}")
    logins = [*repository["collaborators"], *(each["login"] for each in repository["invitations"])]
    return {(login, name) for login in logins}


def _our_orders(shop: Shop) -> Iterator[Any]:
    query = ""
    while True:
        page = shop.api("GET", f"/api/v1/orders?limit=100{query}")
        yield from page["data"]
        if not page["next_cursor"]:
            return
        query = f"&cursor={page['next_cursor']}"


def _ours(order: Any, payment: Any) -> Payment:
    refunds = tuple(each["amount"] for each in payment["refunds"] if each["status"] not in VOID)
    return Payment(
        order["provider"],
        payment["id"],
        order["email"],
        payment["currency"],
        payment["amount"],
        refunds,
    )
