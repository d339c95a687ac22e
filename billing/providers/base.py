from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from billing.money import Money
from billing.providers.snapshots import CheckoutSnapshot, Notification, OpenedCheckout, SaleTag

if TYPE_CHECKING:
    from billing.models import Order


class InvalidWebhook(Exception):
    """The request is not a genuine, fresh event. The message is sent back to its sender."""


class Provider(ABC):
    """Methods that call the provider raise TryLater or StaffMustAct, never an SDK's error, and
    must not be called inside a transaction."""

    name: ClassVar[str]
    label: ClassVar[str]

    @abstractmethod
    def check_amount(self, money: Money) -> None:
        """Raises ValidationError if the provider cannot charge exactly this. Makes no call."""

    @abstractmethod
    def clean_id(self, kind: str, text: str) -> str:
        """The id of a "product" or "price" in what staff pasted. Makes no call."""

    @abstractmethod
    def open_checkout(self, order: "Order", tag: SaleTag) -> OpenedCheckout:
        """Creates the payment page for an unsaved order, and whatever it needs. Moves no money."""

    @abstractmethod
    def read_checkout(self, checkout_id: str) -> CheckoutSnapshot | None:
        """The checkout as it is now, or None if the provider has no such checkout."""

    @abstractmethod
    def verify_webhook(self, body: bytes, headers: Mapping[str, str]) -> None:
        """Raises InvalidWebhook unless the provider signed these bytes lately."""

    @abstractmethod
    def parse_webhook(self, payload: str) -> Notification:
        """Raises InvalidWebhook unless it is an event. Makes no call."""
