"""PayPal's rows on the control page."""

from simulator.paypal import lifecycle, orders
from simulator.paypal.money import display
from simulator.paypal.resources import pick, table
from simulator.paypal.subscription_view import (
    ACCOUNT_PAGE,
    APPROVAL_PAGE,
    REVISION_PAGE,
    approval_link,
)
from simulator.paypal.terms import Terms
from simulator.web import Json
from simulator.world import World


def order_row(world: World, order: Json) -> Json:
    capture = table(world, "payments").get(order["capture_id"] or "")
    return {
        "id": order["id"],
        "total": display(order["unit"]["amount"]),
        "email": order["payer"].get("email_address", ""),
        "stage": (capture or order)["status"].lower().replace("_", " "),
        "url": orders.awaits_buyer(order) and orders.approval_url(world, order),
        "can_expire": capture is None,
    }


def subscription_row(world: World, subscription: Json) -> Json:
    revision = lifecycle.open_revision(world, subscription)
    is_new = subscription["status"] == "APPROVAL_PENDING"
    return {
        **pick(subscription, "id", "payments"),
        "plan": Terms(world, subscription).plan["name"],
        "email": subscription["subscriber"].get("email_address", ""),
        "stage": subscription["status"].lower().replace("_", " "),
        "is_running": subscription["status"] in lifecycle.RUNNING,
        "approval_url": is_new and approval_link(world, APPROVAL_PAGE, subscription)["href"],
        "revision_url": revision and approval_link(world, REVISION_PAGE, revision)["href"],
        "account_url": f"{ACCOUNT_PAGE}/{subscription['id']}",
    }
