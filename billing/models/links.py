"""Which object at a provider stands for which of ours."""

from django.db import models

from billing.models.catalog import Price, Product
from billing.models.customers import Customer


class Link(models.Model):
    provider = models.CharField(max_length=20)
    provider_id = models.CharField("id at the provider", max_length=255, db_index=True)
    # False when staff typed the id. Such an object is checked against ours and never changed.
    is_managed = models.BooleanField(default=False, editable=False)
    # What we last sent or checked, so that an unchanged object costs no call.
    fingerprint = models.CharField(max_length=64, blank=True, editable=False)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.provider_id


class ProductLink(Link):
    product = models.ForeignKey(Product, models.CASCADE, related_name="links")

    class Meta:
        verbose_name = "provider id"
        constraints = [
            models.UniqueConstraint(fields=["product", "provider"], name="one_link_per_product")
        ]


class PriceLink(Link):
    price = models.ForeignKey(Price, models.CASCADE, related_name="links")

    class Meta:
        verbose_name = "provider id"
        constraints = [
            models.UniqueConstraint(fields=["price", "provider"], name="one_link_per_price")
        ]


class CustomerLink(Link):
    customer = models.ForeignKey(Customer, models.CASCADE, related_name="links")

    class Meta:
        verbose_name = "provider id"
        constraints = [
            models.UniqueConstraint(fields=["customer", "provider"], name="one_link_per_customer")
        ]
