"""The next invoice of a subscription, worked out on a copy of it."""

import copy

from simulator.stripe import changes, collecting, invoicing, lifecycle, objects, periods, renewals
from simulator.stripe.endpoints import Resource
from simulator.stripe.errors import InvalidRequest
from simulator.stripe.params import TEXT, Choice, Fields
from simulator.stripe.subscription_params import TERMS
from simulator.web import Json
from simulator.world import World

previews = Resource("invoice", "/v1/invoices/create_preview")

PREVIEW = Fields(
    customer=TEXT,
    schedule=TEXT,
    subscription=TEXT,
    subscription_details=TERMS.plus(
        billing_cycle_anchor=Fields("type", type=Choice("now timestamp unchanged"))
    ),
)


@previews.on("POST", "", PREVIEW)
def create(world: World, params: Json) -> Json:
    subscription = copy.deepcopy(_subscription(world, params))
    details, now = params.get("subscription_details", {}), world.clock.timestamp()
    if details.get("billing_cycle_anchor", {}).get("type") == "timestamp":
        message = "The simulator plays only the anchors now and unchanged."
        raise InvalidRequest(message, "subscription_details[billing_cycle_anchor]")
    invoice = None
    if subscription["status"] not in (*lifecycle.ENDED, "paused"):
        if changes.apply(world, subscription, details, now):
            invoice = invoicing.draw_up(world, subscription, "upcoming")
        else:
            invoice = _next_on_the_clock(world, subscription)
    if invoice is None:
        message = f"No upcoming invoices for customer: {subscription['customer']}"
        raise InvalidRequest(message, code="invoice_upcoming_none", status=404)
    if "items" in details:
        date = details.get("proration_date", now)
        invoice["parent"]["subscription_details"]["subscription_proration_date"] = date
    invoice.update(id=f"upcoming_{invoice['id']}", billing_reason="upcoming")
    for line in invoice["lines"]["data"]:
        line["invoice"] = invoice["id"]
    return invoice


def _next_on_the_clock(world: World, subscription: Json) -> Json | None:
    start, end = periods.current(subscription)
    schedule = lifecycle.schedule_of(world, subscription)
    for phase in schedule["phases"] if schedule else []:
        at = phase["start_date"]
        is_ahead = max(start, world.clock.timestamp()) < at < end
        if is_ahead and (invoice := renewals.change_phase(world, subscription, at)):
            return invoice | {"created": at, "next_payment_attempt": at}
    invoice = renewals.close_period(world, subscription)
    # A free stretch before usage billing starts ends without an invoice.
    if invoice is None and subscription["cancel_at"] != end:
        invoice = renewals.close_period(world, subscription)
    if invoice:
        at = invoice["period_end"]
        invoice.update(created=at, next_payment_attempt=at + collecting.DRAFT_LIFE)
    return invoice


def _subscription(world: World, params: Json) -> Json:
    if "schedule" in params:
        if params.keys() & {"subscription", "subscription_details"}:
            message = "schedule cannot be used with subscription or subscription_details."
            raise InvalidRequest(message, "schedule", "parameters_exclusive")
        schedule = objects.find(world, "subscription_schedule", params["schedule"], "schedule")
        if schedule["status"] != "active":
            message = f"A schedule that is {schedule['status']} has no upcoming invoice."
            raise InvalidRequest(message, code="invoice_upcoming_none", status=404)
        params = params | {"subscription": schedule["subscription"]}
    if "subscription" not in params:
        message = "Give a subscription or a schedule."
        raise InvalidRequest(message, "subscription", "parameter_missing")
    subscription = objects.find(world, "subscription", params["subscription"], "subscription")
    if params.get("customer", subscription["customer"]) != subscription["customer"]:
        raise InvalidRequest("The subscription belongs to another customer.", "customer")
    return subscription
