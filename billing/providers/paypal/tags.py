"""A sale's tag as a `custom_id`. The format lives on in PayPal's records: never change it, only
add another under a new prefix."""

import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from urllib.parse import parse_qsl, urlencode
from uuid import UUID

from billing.providers.snapshots import SaleTag

PREFIX = "tk1."
LONGEST = 127
FORMAT = re.compile(re.escape(PREFIX) + r"([\w-]{22})\.([\w-]{22})(?:&(.*))?", re.ASCII)


def to_custom_id(tag: SaleTag) -> str:
    text = f"{PREFIX}{_packed(UUID(tag.installation))}.{_packed(tag.order_id)}"
    most_needed_first = (
        {"p": tag.price},
        {"e": _packed(tag.entitlement_id) if tag.entitlement_id else ""},
        # One without the other would name another customer.
        {"x": tag.external_id, "o": tag.organization},
        {"q": str(tag.quantity) if tag.quantity != 1 else ""},
        {"g": tag.github_username},
        {"l": tag.locale},
        {"t": tag.price_terms},
    )
    for group in most_needed_first:
        part = urlencode({key: value for key, value in group.items() if value}, safe="@:|/")
        if part and len(f"{text}&{part}") <= LONGEST:
            text += f"&{part}"
    return text


def from_custom_id(
    text: str, *, price: str = "", quantity: int = 1, price_terms: str = ""
) -> SaleTag | None:
    """The options are what PayPal's other fields say, for a tag that had no room."""
    parts = FORMAT.fullmatch(text)
    if parts is None:
        return None
    fields = dict(parse_qsl(parts[3] or ""))
    try:
        return SaleTag(
            installation=str(_unpacked(parts[1])),
            order_id=_unpacked(parts[2]),
            price=fields.get("p", price),
            quantity=int(fields.get("q", quantity)),
            external_id=fields.get("x", ""),
            organization=fields.get("o", ""),
            github_username=fields.get("g", ""),
            locale=fields.get("l", ""),
            price_terms=fields.get("t", price_terms),
            entitlement_id=_unpacked(fields["e"]) if "e" in fields else None,
        )
    except ValueError:
        return None


def _packed(value: UUID) -> str:
    return urlsafe_b64encode(value.bytes).decode().rstrip("=")


def _unpacked(text: str) -> UUID:
    return UUID(bytes=urlsafe_b64decode(text + "=="))
