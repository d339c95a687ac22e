"""What the sandbox sells."""

from dataclasses import dataclass
from typing import Any

REPOSITORY = "example-org/starter-kit"


@dataclass(frozen=True)
class Listing:
    name: str
    description: str
    # (kind, value)
    benefits: list[tuple[str, str]]
    # Slug -> the other fields of its Price
    prices: dict[str, dict[str, Any]]


def _plan(cents: int, billing: str, unit: str, **more: int) -> dict[str, Any]:
    return {"amount": cents, "currency": "USD", "billing": billing, "interval_unit": unit, **more}


CATALOG = [
    Listing(
        "Starter Kit",
        "A license key, and access to the private repository.",
        benefits=[("license_key", ""), ("github_repository", REPOSITORY)],
        prices={"starter-kit": {"amount": 4900, "currency": "USD"}},
    ),
    Listing(
        "Pro",
        "Everything in the app, for as long as you subscribe.",
        benefits=[("license_key", ""), ("feature", "pro")],
        prices={
            "pro-monthly": _plan(1900, "recurring", "month", trial_days=14),
            "pro-yearly": _plan(19000, "recurring", "year"),
            "pro-prepaid": _plan(5400, "prepaid", "month", interval_count=3),
        },
    ),
    Listing(
        "API",
        "Pay for the calls that you make.",
        benefits=[("feature", "api")],
        prices={"api-metered": _plan(200, "metered", "month", per_units=1000)},
    ),
]
