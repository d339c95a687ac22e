"""Coupons, and the promotion codes that buyers type to get them."""

import re
import secrets

from simulator.stripe import objects
from simulator.stripe.endpoints import Resource
from simulator.stripe.errors import InvalidRequest
from simulator.stripe.params import (
    BOOLEAN,
    METADATA,
    TEXT,
    Choice,
    Currency,
    Fields,
    Integer,
    Percentage,
    Text,
    Unsettable,
)
from simulator.web import Json
from simulator.world import World

coupons = Resource("coupon", "/v1/coupons")
promotion_codes = Resource("promotion_code", "/v1/promotion_codes")

SEEDED_PERCENT_OFF = {"FREE100": 100.0, "HALF50": 50.0, "FIRST50": 50.0}
COUPON = Fields(
    amount_off=Integer(least=1),
    currency=Currency(),
    duration=Choice("forever once repeating"),
    duration_in_months=Integer(1, 1200),
    id=TEXT,
    max_redemptions=Integer(least=1),
    metadata=METADATA,
    name=Text(40),
    percent_off=Percentage(),
    redeem_by=Integer(),
)
PROMOTION_CODE = Fields(
    "promotion",
    active=BOOLEAN,
    code=Text(500),
    customer=TEXT,
    expires_at=Integer(),
    max_redemptions=Integer(least=1),
    metadata=METADATA,
    promotion=Fields("type", "coupon", type=Choice("coupon"), coupon=TEXT),
)

coupons.allow_retrieve()
coupons.allow_update(Fields(metadata=Unsettable(METADATA), name=Text(40)))
coupons.allow_delete()
coupons.allow_list()

promotion_codes.allow_retrieve()
promotion_codes.allow_update(Fields(active=BOOLEAN, metadata=Unsettable(METADATA)))
promotion_codes.allow_list(
    Fields(active=BOOLEAN, code=TEXT, coupon=TEXT, customer=TEXT),
    code=lambda row, code: row["code"].lower() == code.lower(),
    coupon=lambda row, coupon_id: row["promotion"]["coupon"] == coupon_id,
)


def seed(world: World) -> None:
    """These were there before anyone listened, so they come with no events."""
    for code, percent_off in SEEDED_PERCENT_OFF.items():
        fields = {"name": f"{percent_off:.0f}% off", "percent_off": percent_off}
        coupon = objects.save(world, _new_coupon(world, fields))
        promotion = {"type": "coupon", "coupon": coupon["id"]}
        objects.save(world, _new_promotion_code(world, {"code": code, "promotion": promotion}))


@coupons.on("POST", "", COUPON)
def create_coupon(world: World, params: Json) -> Json:
    if ("amount_off" in params) == ("percent_off" in params):
        raise InvalidRequest("Give exactly one of amount_off and percent_off.")
    if "amount_off" in params and "currency" not in params:
        raise InvalidRequest("amount_off needs a currency.", "currency", "parameter_missing")
    if (params.get("duration") == "repeating") != ("duration_in_months" in params):
        message = "duration_in_months goes with a repeating duration, and only with that."
        raise InvalidRequest(message, "duration_in_months")
    if "id" in params and objects.table(world, "coupon").get(params["id"]):
        raise InvalidRequest("Coupon already exists.", "id", "resource_already_exists")
    return objects.save(world, _new_coupon(world, params), "coupon.created")


@promotion_codes.on("POST", "", PROMOTION_CODE)
def create_promotion_code(world: World, params: Json) -> Json:
    objects.find(world, "coupon", params["promotion"]["coupon"], "promotion[coupon]")
    if "customer" in params:
        objects.find(world, "customer", params["customer"], "customer")
    row = _new_promotion_code(world, params)
    if not re.fullmatch(r"[A-Za-z0-9-]+", row["code"]):
        raise InvalidRequest("A code may have only letters, digits and dashes.", "code")
    if row["active"] and find_code(world, row["code"], row["customer"]):
        raise InvalidRequest("An active promotion code with this code already exists.", "code")
    return objects.save(world, row, "promotion_code.created")


def find_code(world: World, code: str, customer_id: str | None) -> Json | None:
    for row in objects.table(world, "promotion_code"):
        is_theirs = row["customer"] in (None, customer_id)
        if row["active"] and is_theirs and row["code"].lower() == code.lower():
            return row
    return None


def checked(world: World, asked: Json, currency: str, place: str) -> Json:
    """Takes a discount as the seller asks for it."""
    if len(asked) != 1:
        raise InvalidRequest("Give either a coupon or a promotion_code.", place)
    [(kind, object_id)] = asked.items()
    param = f"{place}[{kind}]"
    objects.find(world, kind, object_id, param)
    discount = objects.nulls("coupon promotion_code") | asked
    if not is_usable(world, discount, currency):
        raise InvalidRequest(f"This {kind} has run out, or is for another currency.", param)
    return discount


def discount_of(promotion_code: Json) -> Json:
    """As a Checkout Session lists it."""
    return {"coupon": None, "promotion_code": promotion_code["id"]}


def coupon_of(world: World, discount: Json) -> Json:
    return _parts(world, discount)[0]


def is_usable(world: World, discount: Json, currency: str) -> bool:
    parts = _parts(world, discount)
    if parts[0].get("deleted") or parts[0]["currency"] not in (None, currency):
        return False
    return all(_is_live(world, part) for part in parts)


def redeem(world: World, discount: Json) -> None:
    for part in _parts(world, discount):
        if part.get("deleted"):
            continue
        part["times_redeemed"] += 1
        if part["times_redeemed"] == part["max_redemptions"]:
            part["valid" if part["object"] == "coupon" else "active"] = False
        objects.save(world, part)


def _parts(world: World, discount: Json) -> list[Json]:
    """The coupon, then the promotion code if it came by one."""
    all_coupons = objects.table(world, "coupon")
    if discount.get("coupon"):
        return [all_coupons[discount["coupon"]]]
    code = objects.table(world, "promotion_code")[discount["promotion_code"]]
    return [all_coupons[code["promotion"]["coupon"]], code]


def _is_live(world: World, part: Json) -> bool:
    switch, end = ("valid", "redeem_by") if part["object"] == "coupon" else ("active", "expires_at")
    return bool(part[switch]) and (part[end] is None or part[end] > world.clock.now())


def _new_coupon(world: World, params: Json) -> Json:
    defaults = {
        **objects.nulls("amount_off currency duration_in_months max_redemptions name"),
        **objects.nulls("percent_off redeem_by"),
        "id": secrets.token_hex(4),
        "duration": "once",
        "times_redeemed": 0,
        "valid": True,
    }
    return objects.new(world, "coupon", "coupon", defaults | params)


def _new_promotion_code(world: World, params: Json) -> Json:
    defaults = {
        **objects.nulls("customer customer_account expires_at max_redemptions"),
        "active": True,
        "code": secrets.token_hex(4).upper(),
        "restrictions": {
            "first_time_transaction": False,
            **objects.nulls("minimum_amount minimum_amount_currency"),
        },
        "times_redeemed": 0,
    }
    return objects.new(world, "promotion_code", "promo", defaults | params)
