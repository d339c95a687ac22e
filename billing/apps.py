from importlib import import_module
from typing import Any

from django.apps import AppConfig
from django.db.migrations.state import StateApps
from django.db.models.signals import post_migrate


class BillingConfig(AppConfig):
    name = "billing"

    def ready(self) -> None:
        import_module("billing.checks")
        post_migrate.connect(_claim_database, sender=self)


def _claim_database(apps: StateApps | None = None, **_: Any) -> None:
    """Gives the installation its id before the first sale, so that every backup has it."""
    from billing.models import Installation

    if apps is None or "installation" in apps.all_models["billing"]:
        Installation.current()
