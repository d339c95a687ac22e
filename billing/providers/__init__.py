"""Payment providers. Outside this package, nothing asks which one it is talking to."""

from django.conf import settings
from django.utils.module_loading import import_string

from billing.providers.base import Provider


def get_provider(name: str) -> Provider:
    provider: Provider = import_string(settings.PAYMENT_PROVIDERS[name])()
    return provider


def choices() -> list[tuple[str, str]]:
    return [(name, get_provider(name).label) for name in settings.PAYMENT_PROVIDERS]


def default_name() -> str:
    return next(iter(settings.PAYMENT_PROVIDERS))
