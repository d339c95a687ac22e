"""Works out a Checkout Session's discount, tax and total."""

from decimal import ROUND_HALF_UP, Decimal

from simulator.stripe import discounts
from simulator.web import Json
from simulator.world import World

TAX_PERCENT = 20


def work_out(world: World, session: Json) -> None:
    items = session["_line_items"]["data"]
    subtotal = sum(item["amount_subtotal"] for item in items)
    discount = _discount(world, session, subtotal)
    # Each line gets its share of what is left, so that the shares add up exactly.
    subtotal_left, discount_left = subtotal, discount
    for item in items:
        share = _part(discount_left, item["amount_subtotal"], subtotal_left)
        subtotal_left -= item["amount_subtotal"]
        discount_left -= share
        _price_line(item, share, is_taxed=session["automatic_tax"]["enabled"])
    session["amount_subtotal"] = subtotal
    session["amount_total"] = sum(item["amount_total"] for item in items)
    session["total_details"] = {
        "amount_discount": discount,
        "amount_shipping": 0,
        "amount_tax": sum(item["amount_tax"] for item in items),
    }


def _discount(world: World, session: Json, subtotal: int) -> int:
    if not session["discounts"]:
        return 0
    coupon = discounts.coupon_of(world, session["discounts"][0])
    if coupon["amount_off"]:
        return int(min(coupon["amount_off"], subtotal))
    return _part(subtotal, Decimal(str(coupon["percent_off"])), 100)


def _price_line(item: Json, discount: int, *, is_taxed: bool) -> None:
    charged = item["amount_subtotal"] - discount
    percent = TAX_PERCENT if is_taxed else 0
    if item["price"]["tax_behavior"] == "inclusive":
        tax, total = _part(charged, percent, 100 + percent), charged
    else:
        tax = _part(charged, percent, 100)
        total = charged + tax
    item.update(amount_discount=discount, amount_tax=tax, amount_total=total)


def _part(amount: int, numerator: int | Decimal, denominator: int) -> int:
    if not denominator:
        return 0
    return int((Decimal(amount) * numerator / denominator).to_integral_value(ROUND_HALF_UP))
