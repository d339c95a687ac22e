"""The person who approves a payment, and the way back to the seller."""

import hashlib
from urllib.parse import urlencode

from simulator.clock import HOUR
from simulator.paypal.errors import CannotDo, Invalid
from simulator.paypal.shapes import PERSON
from simulator.web import Json

APPROVAL_LIFETIME = 3 * HOUR
DEFAULT_EMAIL = "buyer@example.com"
DEFAULT_NAME = {"given_name": "Example", "surname": "Buyer"}
PAYER_ID_ALPHABET = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"


def sign_in(expected: Json, name: str = "", email: str = "") -> Json:
    """`expected` is whom the seller named. The buyer may use another account."""
    given_name, _, surname = name.strip().partition(" ")
    entered = {"given_name": given_name, "surname": surname} if given_name else None
    person: Json = {
        "email_address": email.strip() or expected.get("email_address", DEFAULT_EMAIL),
        "name": entered or expected.get("name") or DEFAULT_NAME,
    }
    try:
        PERSON(person, "")
    except Invalid:
        raise CannotDo("Enter an email address, and a name of at most 140 characters.") from None
    digest = hashlib.sha256(person["email_address"].lower().encode(errors="replace")).digest()
    return person | {"payer_id": "".join(PAYER_ID_ALPHABET[byte % 32] for byte in digest[:13])}


def way_back(url: str | None, **added: str) -> str | None:
    if url is None:
        return None
    address, mark, fragment = url.partition("#")
    separator = "&" if "?" in address else "?"
    return f"{address}{separator}{urlencode(added)}{mark}{fragment}"
