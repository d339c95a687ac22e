from django.contrib.postgres.indexes import HashIndex
from django.db import models

from billing.models import Order
from billing.runtime import clock


class Email(models.Model):
    """A mail, stored before it is sent so that every attempt sends the very same words."""

    key = models.CharField(max_length=500, unique=True)
    template = models.CharField(max_length=60)
    to = models.JSONField()
    cc = models.JSONField(default=list)
    headers = models.JSONField(default=dict)
    subject = models.TextField()
    text = models.TextField()
    html = models.TextField()
    order = models.ForeignKey(Order, models.PROTECT, null=True, related_name="emails")
    created_at = models.DateTimeField(default=clock.now)
    sent_at = models.DateTimeField(null=True)
    message_id = models.CharField(max_length=255, blank=True)

    class Meta:
        permissions = [("resend_email", "Can send an email again")]
        indexes = [
            HashIndex(fields=["to"], name="email_to"),
            models.Index(fields=["message_id"], name="email_message_id"),
        ]

    def __str__(self) -> str:
        return self.subject or f"{self.template} (erased)"

    @property
    def status(self) -> str:
        return "sent" if self.sent_at else "unsent"
