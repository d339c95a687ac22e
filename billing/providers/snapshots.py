"""What a provider said, as plain data that is the same for every provider."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from uuid import UUID

from billing.money import Money


@dataclass(frozen=True)
class SaleTag:
    """What we attach to a checkout: enough to rebuild its order if our database loses it."""

    installation: str
    order_id: UUID
    price: str
    quantity: int = 1
    external_id: str = ""
    organization: str = ""
    github_username: str = ""
    locale: str = ""
    metadata: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class OpenedCheckout:
    id: str
    url: str


@dataclass(frozen=True)
class Buyer:
    email: str
    name: str
    customer_id: str
    address: dict[str, str]
    tax_ids: list[dict[str, str]]


@dataclass(frozen=True)
class PaymentSnapshot:
    id: str
    charge_id: str
    money: Money
    paid_at: datetime
    receipt_url: str


class CheckoutState(StrEnum):
    OPEN = "open"
    PROCESSING = "processing"
    PAID = "paid"
    FAILED = "failed"
    EXPIRED = "expired"


@dataclass(frozen=True)
class CheckoutSnapshot:
    provider: str
    id: str
    state: CheckoutState
    # None if no Tillkeeper opened this checkout.
    tag: SaleTag | None
    buyer: Buyer
    subtotal: Money
    discount: Money
    tax: Money
    total: Money
    # None until the money has arrived, and for a free order.
    payment: PaymentSnapshot | None
    invoice_url: str
    created_at: datetime


@dataclass(frozen=True)
class Notification:
    """A webhook, reduced to a hint about which object to read."""

    id: str
    type: str
    object_id: str
    # Set if it hints at a checkout; otherwise `ignored_because` is.
    checkout_id: str = ""
    ignored_because: str = ""
