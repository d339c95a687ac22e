"""The discounts that a subscription carries from invoice to invoice."""

from simulator.stripe import discounts, objects, periods, totals
from simulator.stripe.errors import InvalidRequest, Missing
from simulator.web import Json
from simulator.world import World


def check(world: World, subscription: Json, asked: list[Json]) -> None:
    for index, one in enumerate(asked):
        place = f"discounts[{index}]"
        if len(one) != 1:
            raise InvalidRequest("Give one of coupon, discount and promotion_code.", place)
        if _carried(subscription, one):
            continue
        if "discount" in one:
            raise Missing("discount", one["discount"], f"{place}[discount]")
        discounts.checked(world, one, subscription["currency"], place)


def replace(world: World, subscription: Json, asked: list[Json], at: int) -> None:
    """A discount that is asked for by its id and has run out since is left off."""
    kept = []
    for one in asked:
        if discount := _carried(subscription, one):
            kept.append(discount)
        elif not one.get("discount") and not discounts.coupon_of(world, one).get("deleted"):
            discount = new(world, subscription["customer"], one, at)
            kept.append(discount | {"subscription": subscription["id"]})
    _keep(subscription, kept)


def drop_expired(subscription: Json, at: int) -> None:
    _keep(subscription, [d for d in subscription["_discounts"] if not d["end"] or d["end"] > at])


def drop_single_use(subscription: Json) -> None:
    _keep(subscription, _lasting(subscription))


def after_lasting(subscription: Json, amount: int) -> int:
    """Prorations take no discount of their own; they start from the discounted price."""
    for discount in _lasting(subscription):
        amount -= totals.amount_off(discount["_coupon"], amount)
    return amount


def record(world: World, given: list[Json]) -> None:
    """Redeems those that are new."""
    for discount in given:
        if not objects.table(world, "discount").get(discount["id"]):
            discounts.redeem(world, discount["_asked"])
            objects.save(world, discount, "customer.discount.created")


def announce(world: World, subscription: Json, former_ids: list[str]) -> None:
    record(world, subscription["_discounts"])
    for discount_id in former_ids:
        if discount_id not in subscription["discounts"]:
            former = objects.table(world, "discount")[discount_id]
            objects.emit(world, "customer.discount.deleted", former)


def _lasting(subscription: Json) -> list[Json]:
    return [d for d in subscription["_discounts"] if d["_coupon"]["duration"] != "once"]


def _keep(subscription: Json, kept: list[Json]) -> None:
    subscription.update(discounts=[discount["id"] for discount in kept], _discounts=kept)


def _carried(subscription: Json, asked: Json) -> Json | None:
    for discount in subscription["_discounts"]:
        names = discount["id"], discount["source"]["coupon"], discount["promotion_code"]
        if any(name and name in names for name in asked.values()):
            return dict(discount)
    return None


def new(world: World, customer_id: str, asked: Json, at: int) -> Json:
    asked = {name: asked.get(name) for name in ("coupon", "promotion_code")}
    coupon = discounts.coupon_of(world, asked)
    months = coupon["duration_in_months"]
    return {
        "id": objects.new_id("di"),
        "object": "discount",
        **objects.nulls("checkout_session customer_account invoice invoice_item subscription_item"),
        "customer": customer_id,
        "end": periods.add(at, {"interval": "month"}, months) if months else None,
        "promotion_code": asked["promotion_code"],
        "source": {"coupon": coupon["id"], "type": "coupon"},
        "start": at,
        "subscription": None,
        "_asked": asked,
        # Deleting a coupon does not end the discounts that came from it.
        "_coupon": objects.public(coupon),
    }
