"""PayPal's rows on the control page."""

from simulator.paypal import lifecycle, orders, payments, refunding
from simulator.paypal.dispute_view import AWAITS_SELLER
from simulator.paypal.money import display, minor_units, money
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


def payment_row(world: World, payment: Json) -> Json:
    is_paid = payment["status"] in payments.PAID
    left = money(refunding.remainder(world, payment), payment["amount"]["currency_code"])
    is_refundable = is_paid and not refunding.open_disputes(world, payment, "CHARGEBACK")
    return {
        "id": payment["id"],
        "total": display(payment["amount"]),
        "source": payment.get("order_id") or payment["subscription_id"],
        "stage": payment["status"].lower().replace("_", " "),
        "can_dispute": is_paid,
        "refundable": minor_units(left) if is_refundable else 0,
        "half": minor_units(left) // 2,
    }


def refund_row(refund: Json) -> Json:
    return {
        **pick(refund, "id", "payment_id"),
        "total": display(refund["amount"]),
        "stage": "reversal" if refund["is_reversal"] else refund["status"].lower(),
    }


def dispute_row(dispute: Json) -> Json:
    outcome = dispute["outcome"]
    return {
        **pick(dispute, "id", "payment_id"),
        "total": display(dispute["amount"]),
        "kind": dispute["stage"].lower(),
        "stage": (outcome["outcome_code"] if outcome else dispute["status"])
        .lower()
        .replace("_", " "),
        "is_open": outcome is None,
        "can_review": dispute["status"] == AWAITS_SELLER,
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
