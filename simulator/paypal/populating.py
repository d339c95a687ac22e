"""Fills the account with subscribers from before the seller's system existed. Sends no events."""

from decimal import Decimal

from simulator.clock import DAY
from simulator.fields import ControlError, integer, matching, read_body
from simulator.paypal import buyers, charging, payments, plans, products, subscriptions
from simulator.paypal.money import money
from simulator.paypal.terms import day_of_month, period_after
from simulator.web import Json, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

MOST_SALES = 1_200_000
# No renewal then falls due for two weeks, so moving the clock a little changes nothing.
SPREAD_DAYS = 13
PRICE = money("10", "USD")
MONTHLY = {
    "tenure_type": "REGULAR",
    "sequence": 1,
    "total_cycles": 0,
    "frequency": {"interval_unit": "MONTH", "interval_count": 1},
    "pricing_scheme": {"fixed_price": PRICE},
}


@routes.on("POST", "/control/paypal/populate")
def populate(world: World, request: Request) -> Reply:
    given = read_body(
        request,
        "subscribers",
        subscribers=integer(0, 100_000),
        months=integer(1, 120),
        email_prefix=matching(r"[A-Za-z0-9._+-]{1,50}", "up to 50 characters of an email address"),
    )
    months = given.get("months", 1)
    if given["subscribers"] * months > MOST_SALES:
        raise ControlError(f"One call makes at most {MOST_SALES:,} sales.")
    now = world.clock.timestamp()
    founded = now - months * 31 * DAY
    product = products.add(world, {"name": "Membership", "type": "DIGITAL"}, founded)
    terms = {"product_id": product["id"], "billing_cycles": [MONTHLY], "payment_preferences": {}}
    plan = plans.add(world, {"name": "Monthly membership", **terms}, founded)
    for number in range(1, given["subscribers"] + 1):
        email = f"{given.get('email_prefix', 'subscriber')}{number}@example.com"
        _subscribe(world, plan, email, months, last_paid=now - (1 + number % SPREAD_DAYS) * DAY)
    return json_reply({"product_id": product["id"], "plan_id": plan["id"]})


def _subscribe(world: World, plan: Json, email: str, months: int, last_paid: int) -> None:
    back = {"interval_unit": "MONTH", "interval_count": 1 - months}
    start, anchor_day = period_after(last_paid, back, day_of_month(last_paid))
    subscription: Json = subscriptions.draft(world, plan, {}, start) | {
        "status": "ACTIVE",
        "subscriber": buyers.sign_in({}, email=email),
        "completed": [months],
        "next_billing": start,
        "anchor_day": anchor_day,
        "lapses_at": None,
    }
    for _ in range(months):
        subscription["updated"] = due = subscription["next_billing"]
        payments.record_sale(world, subscription, PRICE, Decimal(0), due)
        charging.move_billing_time(subscription, MONTHLY)
    charging.schedule(world, subscription)
