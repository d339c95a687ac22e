from billing.models.access import CreditEntry, Grant, License
from billing.models.api_keys import ApiKey
from billing.models.audit import AuditEntry
from billing.models.catalog import Benefit, Price, Product
from billing.models.customers import Customer
from billing.models.events import WebhookEvent
from billing.models.installation import Installation
from billing.models.links import CustomerLink, PriceLink, ProductLink
from billing.models.orders import Order, Payment, Source

__all__ = [
    "ApiKey",
    "AuditEntry",
    "Benefit",
    "CreditEntry",
    "Customer",
    "CustomerLink",
    "Grant",
    "Installation",
    "License",
    "Order",
    "Payment",
    "Price",
    "PriceLink",
    "Product",
    "ProductLink",
    "Source",
    "WebhookEvent",
]
