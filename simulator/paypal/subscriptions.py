"""The Subscriptions API."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from simulator.paypal import buyers, charging, lifecycle, payments, plan_params
from simulator.paypal.errors import CannotDo, Invalid, Unprocessable
from simulator.paypal.resources import (
    PAGING,
    created,
    existing,
    find,
    link,
    listing,
    new_id,
    pick,
    table,
)
from simulator.paypal.shapes import (
    EXPERIENCE,
    PERSON,
    choice,
    moment,
    read_body,
    read_query,
    shape,
    text,
)
from simulator.paypal.subscription_view import (
    PATH,
    REVISION_PAGE,
    announce,
    approval_link,
    represent,
)
from simulator.paypal.terms import Terms
from simulator.web import Json, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

AGREEMENT_FIELDS = {
    "plan_id": text(3, 50),
    "quantity": text(1, 32, r"[1-9]\d{0,6}"),
    "plan": plan_params.OVERRIDE,
    "application_context": shape(
        "return_url", "cancel_url", **EXPERIENCE, user_action=choice("CONTINUE", "SUBSCRIBE_NOW")
    ),
}
SUBSCRIPTION = shape(
    "plan_id",
    **AGREEMENT_FIELDS,
    start_time=moment,
    custom_id=text(1, 127, "[ -~]+"),
    subscriber=PERSON,
)
REASON = text(1, 128)
EXTRA_FIELDS = text(1, 100, "(last_failed_payment|plan)(,(last_failed_payment|plan))*")
PLAN_IDS = text(3, 2000, "[^,]+(,[^,]+){0,69}")
FILTERED_TIMES = ("created", "status_updated")


@routes.on("POST", PATH)
def create_subscription(world: World, request: Request) -> Reply:
    params = read_body(request, SUBSCRIPTION)
    now = world.clock.timestamp()
    if params.get("start_time", now) < now:
        raise Invalid("INVALID_PARAMETER_VALUE", "It must be in the future.", "/start_time")
    plan = table(world, "plans").get(params["plan_id"])
    if plan is None:
        raise Invalid("INVALID_PARAMETER_VALUE", "There is no such plan.", "/plan_id")
    subscription = draft(world, plan, params, now)
    announce(world, subscription, "CREATED")
    return created(request, represent(world, subscription))


@routes.on("GET", PATH)
def list_subscriptions(world: World, request: Request) -> Reply:
    bounds = {f"{time}_{side}": moment for time in FILTERED_TIMES for side in ("after", "before")}
    query = read_query(
        request,
        plan_ids=PLAN_IDS,
        statuses=text(1, 70, "[A-Z_,]+"),
        **bounds,
        **pick(PAGING, "page", "page_size"),
    )
    rows = _matching(existing(world, "subscriptions"), query)
    return listing(world, request, "subscriptions", rows, query, represent)


@routes.on("GET", PATH + "/{id}")
def show_subscription(world: World, request: Request, subscription_id: str) -> Reply:
    subscription = find(world, "subscriptions", subscription_id)
    fields = read_query(request, fields=EXTRA_FIELDS).get("fields", "").split(",")
    return json_reply(represent(world, subscription, fields))


@routes.on("GET", PATH + "/{id}/transactions")
def list_transactions(world: World, request: Request, subscription_id: str) -> Reply:
    subscription = find(world, "subscriptions", subscription_id)
    query = read_query(request, "start_time", "end_time", start_time=moment, end_time=moment)
    if query["start_time"] > query["end_time"]:
        raise Invalid("INVALID_PARAMETER_VALUE", "It must not be after end_time.", "start_time")
    transactions = [
        payments.as_transaction(payment)
        for payment in payments.sales_of(world, subscription)
        if query["start_time"] <= payment["created"] <= query["end_time"]
    ]
    # PayPal leaves an empty list out, and the specification requires no field.
    found = {"transactions": transactions[::-1]} if transactions else {}
    return json_reply(found | {"links": [link(world, "self", request.path_with())]})


@routes.on("POST", PATH + "/{id}/cancel")
def cancel_subscription(world: World, request: Request, subscription_id: str) -> Reply:
    reason = read_body(request, shape("reason", reason=REASON))["reason"]
    with _status_checked():
        lifecycle.cancel(world, find(world, "subscriptions", subscription_id), reason)
    return Reply(204)


@routes.on("POST", PATH + "/{id}/suspend")
def suspend_subscription(world: World, request: Request, subscription_id: str) -> Reply:
    reason = read_body(request, shape("reason", reason=REASON))["reason"]
    with _status_checked():
        lifecycle.suspend(world, find(world, "subscriptions", subscription_id), reason)
    return Reply(204)


@routes.on("POST", PATH + "/{id}/activate")
def activate_subscription(world: World, request: Request, subscription_id: str) -> Reply:
    reason = read_body(request, shape(reason=REASON)).get("reason")
    subscription = find(world, "subscriptions", subscription_id)
    with _status_checked():
        lifecycle.require_status(subscription, "APPROVED", "SUSPENDED")
    if subscription["status"] == "APPROVED":
        lifecycle.begin(world, subscription)
    elif charging.has_failed_too_often(world, subscription):
        message = "Its failed payments have reached the threshold."
        raise Unprocessable("SUBSCRIPTION_CANNOT_BE_ACTIVATED", message)
    else:
        lifecycle.resume(world, subscription, reason)
    return Reply(204)


@routes.on("POST", PATH + "/{id}/revise")
def revise_subscription(world: World, request: Request, subscription_id: str) -> Reply:
    params = read_body(request, shape(**AGREEMENT_FIELDS))
    subscription = find(world, "subscriptions", subscription_id)
    with _status_checked():
        lifecycle.require_status(subscription, "ACTIVE")
    current = Terms(world, subscription).plan
    plan = find(world, "plans", params.get("plan_id", current["id"]))
    if plan["product_id"] != current["product_id"]:
        message = "Both plans must be for one product."
        raise Unprocessable("PLAN_PRODUCT_NOT_COMPATIBLE", message, "/plan_id")
    plan_params.check_change(current, plan)
    kept = pick(subscription, "quantity") if plan["quantity_supported"] else {}
    if plan["id"] == current["id"]:
        kept["plan"] = subscription["override"]
    revision = _agreement(world, plan, kept | params)
    subscription["revision"] = revision
    table(world, "subscriptions").save(subscription)
    links = [
        approval_link(world, REVISION_PAGE, revision),
        link(world, "self", f"{PATH}/{subscription_id}"),
    ]
    overridden = {"plan_overridden": bool(revision["override"])}
    return json_reply(pick(revision, "plan_id", "quantity") | overridden | {"links": links})


def draft(world: World, plan: Json, params: Json, now: int) -> Json:
    return {
        "id": new_id(12, "I-"),
        **_agreement(world, plan, params),
        **pick(params, "custom_id"),
        "status": "APPROVAL_PENDING",
        "subscriber": params.get("subscriber", {}),
        "start": params.get("start_time", now),
        "completed": [0] * len(plan["billing_cycles"]),
        "payments": "succeed",
        "outstanding": "0",
        "failures": 0,
        **dict.fromkeys(["created", "updated", "status_updated"], now),
        **dict.fromkeys(["note", "next_billing", "anchor_day", "revision"]),
        **dict.fromkeys(["unpaid", "last_payment", "last_failure"]),
    }


def _agreement(world: World, plan: Json, params: Json) -> Json:
    """What the buyer is asked to approve."""
    if plan["status"] != "ACTIVE":
        raise Unprocessable("PLAN_STATUS_INVALID", "The plan is not active.", "/plan_id")
    if "quantity" in params and not plan["quantity_supported"]:
        message = "The plan does not have quantity_supported."
        raise Unprocessable("SUBSCRIPTION_CANNOT_HAVE_QUANTITY", message, "/quantity")
    override = params.get("plan", {})
    plan_params.check_change(plan, plan_params.overridden(plan, override))
    return {
        "plan_id": plan["id"],
        "quantity": params.get("quantity", "1"),
        "override": override,
        "context": params.get("application_context", {}),
        "token": new_id(17, "BA-"),
        "lapses_at": world.clock.timestamp() + buyers.APPROVAL_LIFETIME,
    }


def _matching(rows: list[Json], query: Json) -> list[Json]:
    for name, parameter in (("plan_id", "plan_ids"), ("status", "statuses")):
        if parameter in query:
            wanted = set(query[parameter].split(","))
            rows = [row for row in rows if row[name] in wanted]
    for time in FILTERED_TIMES:
        after, before = query.get(f"{time}_after", 0), query.get(f"{time}_before", inf)
        rows = [row for row in rows if after <= row[time] <= before]
    return rows


@contextmanager
def _status_checked() -> Iterator[None]:
    try:
        yield
    except CannotDo as refusal:
        raise Unprocessable("SUBSCRIPTION_STATUS_INVALID", str(refusal)) from None
