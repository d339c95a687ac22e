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


CATALOG = [
    Listing(
        "Starter Kit",
        "A license key, and access to the private repository.",
        benefits=[("license_key", ""), ("github_repository", REPOSITORY)],
        prices={"starter-kit": {"amount": 4900, "currency": "USD"}},
    ),
]
