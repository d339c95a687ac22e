"""Amounts as PayPal writes them: decimal strings, with its own list of currencies."""

from decimal import ROUND_HALF_UP, Decimal

from simulator.paypal.shapes import shape, text
from simulator.web import Json

WITHOUT_DECIMALS = {"HUF", "JPY", "TWD"}
CURRENCIES = WITHOUT_DECIMALS | {
    *("AUD", "BRL", "CAD", "CHF", "CNY", "CZK", "DKK", "EUR", "GBP", "HKD", "ILS"),
    *("MXN", "MYR", "NOK", "NZD", "PHP", "PLN", "SEK", "SGD", "THB", "USD"),
}
LARGEST = Decimal("999999999999999.99")
FEE_RATE = Decimal("0.035")

DECIMAL = text(1, 32, r"-?(\d+|\d*\.\d+)")
MONEY_FIELDS = {"currency_code": text(3, 3), "value": DECIMAL}
MONEY = shape("currency_code", "value", **MONEY_FIELDS)


def value_of(amount: Json | None) -> Decimal:
    return Decimal(amount["value"] if amount else 0)


def is_too_precise(amount: Json) -> bool:
    return len(amount["value"].partition(".")[2]) > _decimals(amount["currency_code"])


def rounded(value: Decimal, currency: str) -> Decimal:
    return value.quantize(Decimal(10) ** -_decimals(currency), ROUND_HALF_UP)


def money(value: Decimal | str, currency: str) -> Json:
    return {"currency_code": currency, "value": str(rounded(Decimal(value), currency))}


def minor_units(amount: Json) -> int:
    return int(value_of(amount).scaleb(_decimals(amount["currency_code"])))


def from_minor_units(units: int, currency: str) -> Decimal:
    return Decimal(units).scaleb(-_decimals(currency))


def fee_and_net(amount: Json) -> tuple[Json, Json]:
    currency = amount["currency_code"]
    fee = money(value_of(amount) * FEE_RATE, currency)
    return fee, money(value_of(amount) - value_of(fee), currency)


def display(amount: Json) -> str:
    currency = amount["currency_code"]
    return f"{rounded(value_of(amount), currency):,} {currency}"


def _decimals(currency: str) -> int:
    return 0 if currency in WITHOUT_DECIMALS else 2
