from django.db import models
from rest_framework_api_key.models import AbstractAPIKey


class ApiKey(AbstractAPIKey):
    """Lets the seller's app in. Only a hash of the key is stored."""

    is_read_only = models.BooleanField(
        "read-only", default=False, help_text="It can look things up, and change nothing."
    )
