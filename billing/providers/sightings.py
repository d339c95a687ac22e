"""What a provider's lists show: enough to tell whether our record differs, and no more."""

from dataclasses import dataclass, field
from datetime import datetime

from billing.money import Money
from billing.providers.snapshots import SaleTag


@dataclass(frozen=True)
class SeenCheckout:
    """One that the buyer finished."""

    id: str
    tag: SaleTag | None
    is_paid: bool


@dataclass(frozen=True)
class SeenSubscription:
    id: str
    tag: SaleTag | None
    created_at: datetime
    # The values of Subscription.Status that it could have.
    statuses: frozenset[str]
    # Other fields of Subscription, as a sync would set them.
    facts: dict[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class SeenPayment:
    id: str
    money: Money
    at: datetime
    tag: SaleTag | None
    customer_id: str = ""
    subscription_id: str = ""
    is_wholly_refunded: bool = False


@dataclass(frozen=True)
class SeenRefund:
    id: str
    payment_id: str
    money: Money
    status: str
    at: datetime


@dataclass(frozen=True)
class SeenDispute:
    id: str
    payment_id: str
    money: Money
    status: str
    at: datetime


@dataclass(frozen=True)
class SeenCustomer:
    id: str
    email: str


Sighting = SeenCheckout | SeenSubscription | SeenPayment | SeenRefund | SeenDispute | SeenCustomer


@dataclass(frozen=True)
class Page:
    sightings: list[Sighting]
    # "" after the last page.
    next_cursor: str
