"""Turns what staff type into benefits and links."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from unfold.widgets import UnfoldAdminSelectWidget

from billing import providers
from billing.admin.price_form import text_field
from billing.benefit_types import benefit_types


class BenefitForm(forms.ModelForm):
    kind = forms.ChoiceField(
        widget=UnfoldAdminSelectWidget,
        choices=lambda: [("", "Choose…"), *((k, t.label) for k, t in benefit_types().items())],
    )
    value = text_field(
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
    provider_id = text_field(label="Id at the provider", max_length=255)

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
