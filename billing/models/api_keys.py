from rest_framework_api_key.models import AbstractAPIKey


class ApiKey(AbstractAPIKey):
    """Lets the seller's app in. Only a hash of the key is stored."""
