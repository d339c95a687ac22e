import uuid

from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models.functions import Upper

from billing.runtime import clock


class Customer(models.Model):
    """One user of the seller's app within one organization, or a guest.

    Only the seller's app can vouch for who someone is, by `external_id`. An email address proves
    nothing, so each purchase without one makes a guest of its own.
    """

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    external_id = models.CharField(max_length=255, blank=True)
    organization = models.CharField(max_length=255, blank=True)
    email = models.EmailField(db_index=True)
    name = models.CharField(max_length=200, blank=True)
    locale = models.CharField(max_length=20, blank=True)
    github_username = models.CharField("GitHub username", max_length=39, blank=True)
    # Whom receipts are made out to, if the customer has said so in the portal.
    company = models.CharField(max_length=150, blank=True)
    billing_address = models.JSONField(default=dict, blank=True)
    tax_id = models.CharField("tax ID", max_length=50, blank=True)
    is_trusted = models.BooleanField("trusted", default=False)
    banned_at = models.DateTimeField(null=True)
    # Declined attempts before this are not held against them.
    cleared_at = models.DateTimeField(null=True)
    erased_at = models.DateTimeField(null=True)
    created_at = models.DateTimeField(default=clock.now, db_index=True)

    class Meta:
        permissions = [
            ("judge_customer", "Can trust a customer, or lift their ban"),
            ("give_access", "Can give and end free access"),
            ("export_customer", "Can export a customer's data"),
            ("erase_customer", "Can erase a customer's personal data"),
        ]
        indexes = [
            GinIndex(fields=["email"], opclasses=["gin_trgm_ops"], name="customer_email_part"),
            GinIndex(fields=["name"], opclasses=["gin_trgm_ops"], name="customer_name_part"),
            GinIndex(fields=["company"], opclasses=["gin_trgm_ops"], name="customer_company_part"),
            models.Index(Upper("organization"), name="customer_organization"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["external_id", "organization"],
                condition=~models.Q(external_id=""),
                name="one_customer_per_user_and_organization",
            )
        ]

    def __str__(self) -> str:
        if self.erased_at:
            return f"Erased customer {self.id.hex[:8].upper()}"
        return f"{self.name} <{self.email}>" if self.name else self.email

    @property
    def has_billing_details(self) -> bool:
        return bool(self.company or self.billing_address or self.tax_id)

    @property
    def is_guest(self) -> bool:
        return not self.external_id
