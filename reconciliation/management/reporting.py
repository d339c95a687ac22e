"""What the commands have in common."""

import json
import sys
from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError
from django.core.serializers.json import DjangoJSONEncoder

from billing.runtime.failures import Failure


class ReportingCommand(BaseCommand):
    """Prints its result as lines or as JSON, and exits with 1 unless the result is `ok`."""

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")

    def result(self, **options: Any) -> dict[str, Any]:
        raise NotImplementedError

    def lines(self, result: dict[str, Any]) -> list[str]:
        raise NotImplementedError

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            result = self.result(**options)
        except Failure as error:
            raise CommandError(with_advice(error, options.get("dry_run", False))) from error
        as_json = json.dumps(result, indent=2, cls=DjangoJSONEncoder)
        self.stdout.write(as_json if options["json"] else "\n".join(self.lines(result)))
        if not result["ok"]:
            sys.exit(1)


def with_advice(error: Failure, is_dry_run: bool) -> str:
    cause = f"{str(error).rstrip('.')}."
    return cause if is_dry_run else f"{cause} What was done so far is kept: run it again."


def provider_name(typed: str) -> str:
    name = typed.strip().lower()
    if name not in settings.PAYMENT_PROVIDERS:
        raise ArgumentTypeError(
            f"must be one that is set up: {', '.join(settings.PAYMENT_PROVIDERS)}"
        )
    return name
