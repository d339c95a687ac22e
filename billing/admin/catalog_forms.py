"""Turns what staff type into catalog rows, and refuses what a provider could not sell."""

import re
from decimal import Decimal
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils.text import slugify
from unfold.widgets import UnfoldAdminSelectWidget, UnfoldAdminTextInputWidget

from billing import cleaning, providers
from billing.benefit_types import benefit_types
from billing.models import Price
from billing.money import Money

# Thousands separators are refused: 1,200 is one amount in London and another in Berlin.
AMOUNT = re.compile(r"\d{1,13}(?:\.\d{1,3}|,\d{1,2})?")


def _text(**options: Any) -> forms.CharField:
    return forms.CharField(widget=UnfoldAdminTextInputWidget, **options)


class PriceForm(forms.ModelForm):
    slug = _text(label="Name", max_length=100, help_text="For /buy/… links and the API.")
    amount = _text(max_length=30, help_text="As buyers see it: 49.00, or 1200 for yen.")
    currency = _text(max_length=10, initial="USD")
    max_quantity = forms.IntegerField(
        min_value=1,
        max_value=999_999,
        initial=100,
        widget=UnfoldAdminTextInputWidget,
        help_text="The most in one order.",
    )

    class Meta:
        model = Price
        fields = ["product", "slug", "amount", "currency", "max_quantity", "is_active"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.instance.pk:
            self.initial["amount"] = str(self.instance.money.decimal)
            # Links hold the name, and providers' records find their price by it.
            for fixed in self.fields.keys() & {"slug", "product"}:
                self.fields[fixed].disabled = True

    def clean_slug(self) -> str:
        if slug := slugify(cleaning.identifier(self.cleaned_data["slug"])):
            return slug
        raise ValidationError("Use Latin letters, digits and hyphens, like starter-kit.")

    def clean_currency(self) -> str:
        return cleaning.currency_code(self.cleaned_data["currency"])

    def clean_amount(self) -> Decimal:
        typed = cleaning.identifier(self.cleaned_data["amount"]).strip("$€£¥ ")
        if not AMOUNT.fullmatch(typed):
            raise ValidationError("Enter an amount like 49.00, with no thousands separator.")
        return Decimal(typed.replace(",", "."))

    def clean(self) -> dict[str, Any]:
        super().clean()
        data = self.cleaned_data
        amount = data.pop("amount", None)
        if amount is not None and "currency" in data:
            try:
                money = Money.from_decimal(amount, data["currency"])
                providers.check_sellable(money)
            except ValueError as error:
                raise ValidationError({"amount": str(error)}) from None
            except ValidationError as error:
                raise ValidationError({"amount": error}) from None
            data["amount"] = money.amount
        elif amount is not None:
            data["amount"] = 0  # The form is invalid; this only spares a second, misleading error.
        return data


class BenefitForm(forms.ModelForm):
    kind = forms.ChoiceField(
        widget=UnfoldAdminSelectWidget,
        choices=lambda: [("", "Choose…"), *((k, t.label) for k, t in benefit_types().items())],
    )
    value = _text(
        required=False,
        max_length=200,
        help_text="A repository's address, a feature's name or a number of credits.",
    )

    def clean_value(self) -> str:
        kind, typed = self.cleaned_data.get("kind"), self.cleaned_data["value"]
        return benefit_types()[kind].clean(typed) if kind else str(typed)


class LinkForm(forms.ModelForm):
    """Links a product or price to one that already exists at a provider."""

    provider = forms.ChoiceField(widget=UnfoldAdminSelectWidget, choices=providers.choices)
    provider_id = _text(label="Id at the provider", max_length=255)

    def clean(self) -> dict[str, Any]:
        super().clean()
        data = self.cleaned_data
        if "provider" in data and "provider_id" in data:
            kind = self.instance._meta.model_name.removesuffix("link")
            try:
                typed = providers.get_provider(data["provider"]).clean_id(kind, data["provider_id"])
            except ValidationError as error:
                raise ValidationError({"provider_id": error}) from None
            if (data["provider"], typed) != (self.instance.provider, self.instance.provider_id):
                self.instance.is_managed, self.instance.fingerprint = False, ""
            data["provider_id"] = typed
        return data
