"""The body of `POST /billing/checkout`."""

import difflib
import re
from typing import Any

from django.conf import settings
from django.core.validators import URLValidator
from rest_framework import serializers

from billing import cleaning, locales, providers
from billing.models import Price

# Providers hold 50 keys, and the sale's own tag takes some.
MOST_METADATA_KEYS = 40
METADATA_KEY = re.compile(r"(?!tillkeeper_)[^\[\]]{1,40}")


def _optional_text(max_length: int) -> serializers.CharField:
    return serializers.CharField(max_length=max_length, required=False)


class CheckoutInput(serializers.Serializer):
    price = serializers.CharField(max_length=100)
    provider = serializers.CharField(max_length=20, default=providers.default_name)
    email = serializers.CharField(max_length=400)
    name = _optional_text(200)
    external_id = _optional_text(255)
    organization = _optional_text(255)
    github_username = _optional_text(300)
    quantity = serializers.IntegerField(min_value=1, required=False)
    locale = _optional_text(40)
    success_url = _optional_text(2000)
    metadata = serializers.JSONField(required=False)

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, dict):
            raise serializers.ValidationError({"body": ["Send a JSON object."]})
        # A misspelt field would otherwise sell to the wrong customer without a word.
        if unknown := [name for name in data if name not in self.fields]:
            raise serializers.ValidationError(
                {cleaning.one_line(name)[:60]: [self._hint(name)] for name in unknown[:10]}
            )
        return super().to_internal_value(
            {name: value for name, value in data.items() if not _is_blank(value)}
        )

    def validate_price(self, slug: str) -> Price:
        price = Price.objects.on_sale().filter(slug=cleaning.identifier(slug).lower()).first()
        if price is None:
            raise serializers.ValidationError(f"No price named {slug!r} is on sale.")
        return price

    def validate_provider(self, name: str) -> str:
        if name.lower() not in settings.PAYMENT_PROVIDERS:
            raise serializers.ValidationError(f"Use {' or '.join(settings.PAYMENT_PROVIDERS)}.")
        return name.lower()

    def validate_email(self, text: str) -> str:
        return cleaning.email_address(text)

    def validate_name(self, text: str) -> str:
        return cleaning.one_line(text)[:200]

    def validate_github_username(self, text: str) -> str:
        return cleaning.github_username(text)

    def validate_locale(self, text: str) -> str:
        return locales.language_tag(text)

    def validate_success_url(self, url: str) -> str:
        URLValidator(["https", "http"], message="Use a full http:// or https:// address.")(url)
        return url

    def validate_metadata(self, metadata: object) -> dict[str, str]:
        if not isinstance(metadata, dict) or len(metadata) > MOST_METADATA_KEYS:
            raise serializers.ValidationError(f"Use an object of up to {MOST_METADATA_KEYS} keys.")
        return {
            _metadata_key(key): _metadata_value(key, value)
            for key, value in metadata.items()
            if not _is_blank(value)
        }

    def _hint(self, name: str) -> str:
        similar = difflib.get_close_matches(name[:60].lower(), list(self.fields), n=1)
        return f"Unknown field. Did you mean {similar[0]}?" if similar else "Unknown field."


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _metadata_key(key: str) -> str:
    if not (METADATA_KEY.fullmatch(key) and key.isprintable()):
        raise serializers.ValidationError(
            f"{key[:60]!r}: a key has 1 to 40 characters and no square brackets, and does not "
            "start with tillkeeper_."
        )
    return key


def _metadata_value(key: str, value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if isinstance(value, dict | list) or len(text) > 500 or re.search("[\0\ud800-\udfff]", text):
        raise serializers.ValidationError(f"{key!r}: a value is text of up to 500 characters.")
    return text
