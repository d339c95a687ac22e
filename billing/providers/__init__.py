"""Payment providers. Outside this package, nothing asks which one it is talking to."""

from django.conf import settings
from django.core.exceptions import ValidationError
from django.utils.module_loading import import_string

from billing.money import Money
from billing.providers.base import Provider


def get_provider(name: str) -> Provider:
    provider: Provider = import_string(settings.PAYMENT_PROVIDERS[name])()
    return provider


def choices() -> list[tuple[str, str]]:
    return [(name, get_provider(name).label) for name in settings.PAYMENT_PROVIDERS]


def default_name() -> str:
    return next(iter(settings.PAYMENT_PROVIDERS))


def check_sellable(money: Money) -> None:
    """Raises ValidationError unless some provider can charge exactly this."""
    refusals = []
    for name in settings.PAYMENT_PROVIDERS:
        try:
            get_provider(name).check_amount(money)
        except ValidationError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(settings.PAYMENT_PROVIDERS):
        raise ValidationError(refusals)
