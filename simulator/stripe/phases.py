"""How a schedule's phases act on its subscription."""

from simulator.stripe import (
    changes,
    lifecycle,
    objects,
    periods,
    subscription_discounts,
    subscription_items,
)
from simulator.stripe.params import merge_metadata
from simulator.web import Json
from simulator.world import World


def new(subscription: Json, start: int, end: int, asked: Json) -> Json:
    """`asked` is a phase as the API takes it. What it leaves out, the phase does not have."""
    return {
        **objects.nulls(
            "application_fee_percent billing_thresholds collection_method default_payment_method "
            "description invoice_settings on_behalf_of transfer_data"
        ),
        "add_invoice_items": [],
        "automatic_tax": subscription["automatic_tax"] | asked.get("automatic_tax", {}),
        "billing_cycle_anchor": asked.get("billing_cycle_anchor"),
        "currency": subscription["currency"],
        "default_tax_rates": [],
        "discounts": [
            objects.nulls("coupon discount promotion_code") | one
            for one in asked.get("discounts") or []
        ],
        "end_date": end,
        "items": [
            {"discounts": [], "metadata": {}, "plan": item["price"], "tax_rates": [], **item}
            for item in asked["items"]
        ],
        "metadata": asked.get("metadata", {}),
        "proration_behavior": asked.get("proration_behavior", "create_prorations"),
        "start_date": start,
        "trial_end": asked.get("trial_end"),
    }


def mirror(subscription: Json, start: int, end: int) -> Json:
    """The phase that would change nothing."""
    asked = {
        "discounts": [{"discount": discount_id} for discount_id in subscription["discounts"]],
        "items": [
            {"price": item["price"]["id"]} | {k: v for k, v in item.items() if k == "quantity"}
            for item in subscription["items"]["data"]
        ],
        "trial_end": subscription["trial_end"] if subscription["status"] == "trialing" else None,
    }
    return new(subscription, start, end, asked)


def follow(world: World, subscription: Json) -> None:
    """A direct change shows in the current phase. The next phase still overrides it."""
    if schedule := lifecycle.schedule_of(world, subscription):
        start, end = (schedule["current_phase"][name] for name in ("start_date", "end_date"))
        phases = [
            mirror(subscription, start, end) if phase["start_date"] == start else phase
            for phase in schedule["phases"]
        ]
        objects.update(world, schedule, {"phases": phases})


def starting_at(world: World, subscription: Json, at: int) -> Json | None:
    schedule = lifecycle.schedule_of(world, subscription)
    phases = schedule["phases"] if schedule else []
    return next((phase for phase in phases if phase["start_date"] == at), None)


def enter_between_periods(world: World, subscription: Json, phase: Json) -> None:
    """Nothing is prorated: the next period is simply billed on the new terms."""
    _take_on(world, subscription, phase, phase["start_date"])
    former = periods.recurrence_of(subscription)
    subscription["items"]["data"] = _items(world, subscription, phase)
    is_new_interval = periods.recurrence_of(subscription) != former
    if is_new_interval or phase["billing_cycle_anchor"] == "phase_start":
        subscription["billing_cycle_anchor"] = phase["start_date"]
    if trial_end := phase["trial_end"]:
        subscription.update(
            billing_cycle_anchor=trial_end,
            status="trialing",
            trial_end=trial_end,
            trial_start=phase["start_date"],
        )


def enter_within_period(
    world: World, subscription: Json, phase: Json, behavior: str, now: int
) -> bool:
    """Returns whether that is invoiced at once."""
    _take_on(world, subscription, phase, now)
    params: Json = {"proration_behavior": behavior}
    if (phase["trial_end"] or 0) > now:
        params["trial_end"] = phase["trial_end"]
    elif subscription["status"] == "trialing":
        params["trial_end"] = "now"
    elif phase["billing_cycle_anchor"] == "phase_start" and phase["start_date"] == now:
        params["billing_cycle_anchor"] = {"type": "now"}
    return changes.rebill(world, subscription, params, _items(world, subscription, phase), now)


def advance(world: World, subscription: Json, schedule: Json) -> None:
    """Moves the schedule itself on, once its phase is over."""
    at = schedule["current_phase"]["end_date"]
    if phase := starting_at(world, subscription, at):
        objects.update(world, schedule, {"current_phase": span_of(phase)})
    else:
        release(world, subscription, schedule, at)


def release(world: World, subscription: Json, schedule: Json, at: int) -> None:
    subscription["schedule"] = None
    schedule.update(
        current_phase=None,
        released_at=at,
        released_subscription=subscription["id"],
        status="released",
        subscription=None,
    )
    objects.save(world, schedule, "subscription_schedule.released")


def span_of(phase: Json) -> Json:
    return {name: phase[name] for name in ("end_date", "start_date")}


def _take_on(world: World, subscription: Json, phase: Json, at: int) -> None:
    subscription_discounts.replace(world, subscription, phase["discounts"], at)
    subscription.update(
        automatic_tax=dict(phase["automatic_tax"]),
        metadata=merge_metadata(subscription["metadata"], phase["metadata"]),
    )


def _items(world: World, subscription: Json, phase: Json) -> list[Json]:
    """An item keeps its id only if its price stays."""
    former = {item["price"]["id"]: item for item in subscription["items"]["data"]}
    items = []
    for asked in phase["items"]:
        price = objects.table(world, "price")[asked["price"]]
        if item := former.get(price["id"]):
            items.append(item | {k: v for k, v in asked.items() if k == "quantity"})
        else:
            items.append(subscription_items.new(world, subscription, price, asked.get("quantity")))
    return items
