"""What buyers hold."""

from django.db import models

from billing.models.catalog import BenefitTerms, Product
from billing.models.customers import Customer
from billing.models.orders import Order
from billing.runtime import clock


class Grant(BenefitTerms):
    """One benefit that one order is the reason for."""

    class Status(models.TextChoices):
        PENDING = "pending"
        GRANTED = "granted"

    order = models.ForeignKey(Order, models.PROTECT, related_name="grants")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="grants")
    status = models.CharField(max_length=20, choices=Status, default=Status.PENDING)
    granted_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(fields=["order", "kind", "value"], name="grant_once")
        ]

    @property
    def idempotency_key(self) -> str:
        """The same on every attempt, and after the order is rebuilt from the provider."""
        return f"{self.order_id}:{self.kind}:{self.value}"


class License(models.Model):
    class Status(models.TextChoices):
        ACTIVE = "active"

    order = models.OneToOneField(Order, models.PROTECT, related_name="license")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="licenses")
    product = models.ForeignKey(Product, models.PROTECT, related_name="licenses")
    key = models.CharField(max_length=64, unique=True)
    seats = models.PositiveIntegerField(default=1)
    status = models.CharField(max_length=20, choices=Status, default=Status.ACTIVE)
    created_at = models.DateTimeField(default=clock.now, db_index=True)

    def __str__(self) -> str:
        return f"License …{self.key[-5:]}"


class CreditEntry(models.Model):
    """A line of a customer's credit ledger. Their balance is the sum."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="credit_entries")
    amount = models.BigIntegerField()
    key = models.CharField(max_length=300)
    created_at = models.DateTimeField(default=clock.now)

    class Meta:
        verbose_name_plural = "credit entries"
        constraints = [models.UniqueConstraint(fields=["customer", "key"], name="credit_once")]

    def __str__(self) -> str:
        return f"{self.amount:+} credits"
