from django.db import models

from billing.models.orders import Order


class FreeAccess(models.Model):
    """Access that staff gave. Its order has no provider and no payment."""

    order = models.OneToOneField(
        Order, models.PROTECT, primary_key=True, related_name="free_access"
    )
    # Null if it is for ever.
    days = models.PositiveSmallIntegerField(null=True)
    ended_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name_plural = "free access"

    def __str__(self) -> str:
        length = "for ever" if self.days is None else f"for {self.days} day{'s' * (self.days > 1)}"
        return f"{self.order.product_name}, free {length}"
