"""Amounts as Stripe counts them."""

from decimal import Decimal

from simulator.stripe.errors import InvalidRequest

ZERO_DECIMAL = "bif clp djf gnf jpy kmf krw mga pyg rwf vnd vuv xaf xof xpf"
THREE_DECIMAL = "bhd jod kwd omr tnd"
DECIMALS = dict.fromkeys(ZERO_DECIMAL.split(), 0) | dict.fromkeys(THREE_DECIMAL.split(), 3)
SMALLEST_CHARGES = {"aud": 50, "cad": 50, "chf": 50, "eur": 50, "gbp": 30, "jpy": 50, "usd": 50}
LARGEST_CHARGE = 99_999_999
LARGEST_CHARGES = {"cop": 9_999_999_999, "idr": 999_999_999_999, "inr": 999_999_999}


def format_money(amount: int, currency: str) -> str:
    decimals = DECIMALS.get(currency, 2)
    return f"{currency.upper()} {Decimal(amount).scaleb(-decimals):,.{decimals}f}"


def format_rate(amount: str, currency: str) -> str:
    """For a unit price, which may be a fraction of the smallest coin."""
    return f"{currency.upper()} {Decimal(amount).scaleb(-DECIMALS.get(currency, 2)):,f}"


def smallest_charge(currency: str) -> int:
    return SMALLEST_CHARGES.get(currency, 1)


def check_total(amount: int, currency: str) -> None:
    if 0 < amount < (smallest := smallest_charge(currency)):
        message = f"The total must be at least {format_money(smallest, currency)}."
        raise InvalidRequest(message, code="amount_too_small")
    if amount > (largest := LARGEST_CHARGES.get(currency, LARGEST_CHARGE)):
        message = f"The total must be at most {format_money(largest, currency)}."
        raise InvalidRequest(message, code="amount_too_large")
