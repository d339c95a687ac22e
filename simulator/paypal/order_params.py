"""What a new order may contain, and whether its amounts add up."""

from collections.abc import Iterator
from decimal import Decimal

from simulator.paypal.errors import Unprocessable
from simulator.paypal.money import (
    CURRENCIES,
    LARGEST,
    MONEY,
    MONEY_FIELDS,
    is_too_precise,
    value_of,
)
from simulator.paypal.shapes import (
    EMAIL,
    EXPERIENCE,
    NAME,
    PERSON,
    choice,
    items,
    read_v2_body,
    shape,
    text,
)
from simulator.web import Json, Request

ADDED = ("item_total", "tax_total", "shipping", "handling", "insurance")
TAKEN_OFF = ("shipping_discount", "discount")
UNIT_FIELD = "/purchase_units/0"

ITEM = shape(
    "name",
    "unit_amount",
    "quantity",
    name=text(1, 127),
    unit_amount=MONEY,
    tax=MONEY,
    quantity=text(1, 10, r"[1-9]\d*"),
    description=text(0, 127),
    sku=text(0, 127),
    category=choice("DIGITAL_GOODS", "PHYSICAL_GOODS", "DONATION"),
)
BREAKDOWN = shape(**dict.fromkeys(ADDED + TAKEN_OFF, MONEY))
UNIT = shape(
    "amount",
    reference_id=text(1, 256),
    amount=shape(*MONEY_FIELDS, **MONEY_FIELDS, breakdown=BREAKDOWN),
    description=text(1, 127),
    custom_id=text(1, 127),
    invoice_id=text(1, 127),
    soft_descriptor=text(1, 22),
    items=items(ITEM, 0, 1000),
)
CONTEXT = shape(**EXPERIENCE, user_action=choice("CONTINUE", "PAY_NOW"))
ORDER = shape(
    "intent",
    "purchase_units",
    intent=choice("CAPTURE"),
    purchase_units=items(UNIT, 1, 1),
    payer=PERSON,
    payment_source=shape(
        "paypal", paypal=shape(email_address=EMAIL, name=NAME, experience_context=CONTEXT)
    ),
    application_context=CONTEXT,
)


def read_order(request: Request) -> Json:
    params: Json = read_v2_body(request, ORDER)
    [unit] = params["purchase_units"]
    for field, amount in _amounts(unit):
        _check_amount(amount, UNIT_FIELD + field, unit["amount"]["currency_code"])
    _check_sums(unit)
    return params


def _amounts(unit: Json) -> Iterator[tuple[str, Json]]:
    yield "/amount", unit["amount"]
    for name, amount in unit["amount"].get("breakdown", {}).items():
        yield f"/amount/breakdown/{name}", amount
    for index, item in enumerate(unit.get("items", [])):
        for name in ("unit_amount", "tax"):
            if name in item:
                yield f"/items/{index}/{name}", item[name]


def _check_amount(amount: Json, field: str, currency: str) -> None:
    code_field, value_field = f"{field}/currency_code", f"{field}/value"
    if amount["currency_code"] not in CURRENCIES:
        raise Unprocessable("INVALID_CURRENCY_CODE", "PayPal does not take it.", code_field)
    if amount["currency_code"] != currency:
        raise Unprocessable("MULTI_CURRENCY_ORDER", "Use one currency throughout.", code_field)
    if is_too_precise(amount):
        raise Unprocessable("DECIMAL_PRECISION", f"Too many decimals for {currency}.", value_field)
    if value_of(amount) <= 0 and field == f"{UNIT_FIELD}/amount":
        raise Unprocessable("CANNOT_BE_ZERO_OR_NEGATIVE", "It must be above zero.", value_field)
    if value_of(amount) < 0:
        raise Unprocessable("CANNOT_BE_NEGATIVE", "It must not be below zero.", value_field)
    if value_of(amount) > LARGEST:
        raise Unprocessable("MAX_VALUE_EXCEEDED", f"It must be at most {LARGEST}.", value_field)


def _check_sums(unit: Json) -> None:
    breakdown = unit["amount"].get("breakdown", {})
    for part, total in (("unit_amount", "item_total"), ("tax", "tax_total")):
        lines = [
            value_of(item[part]) * Decimal(item["quantity"])
            for item in unit.get("items", [])
            if part in item
        ]
        field = f"{UNIT_FIELD}/amount/breakdown/{total}"
        if lines and total not in breakdown:
            raise Unprocessable(f"{total.upper()}_REQUIRED", f"Items have a {part}.", field)
        if lines and sum(lines) != value_of(breakdown[total]):
            raise Unprocessable(f"{total.upper()}_MISMATCH", f"Items come to {sum(lines)}.", field)
    expected = sum(
        -value_of(amount) if name in TAKEN_OFF else value_of(amount)
        for name, amount in breakdown.items()
    )
    if breakdown and expected != value_of(unit["amount"]):
        field = f"{UNIT_FIELD}/amount/value"
        raise Unprocessable("AMOUNT_MISMATCH", f"The breakdown comes to {expected}.", field)
