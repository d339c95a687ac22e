"""What happens after an order is paid. Its license was written with the payment."""

from datetime import datetime
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.dispatch import receiver

from billing import grants, signals
from billing.models import Grant, Order
from billing.runtime import clock
from billing.runtime.failures import CustomerMustAct
from fulfilment import analytics
from fulfilment.benefits.github.repository import GitHubRepository
from fulfilment.engine import runs
from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.sending import send, send_to_buyer
from fulfilment.models import RepositoryAccess
from fulfilment.workflows.github_username import ask_for_github_username

purchase = Workflow("purchase")


@receiver(signals.order_paid)
def start_purchase(order: Order, **_: Any) -> None:
    runs.start(purchase, str(order.id), topic=order.topic)


@purchase.step()
def load_purchase(step: StepContext) -> dict[str, Any]:
    order = _order(step)
    return {
        "order_id": order.id,
        "provider": order.provider,
        "price": order.price.slug,
        "product": order.product_name,
        "quantity": order.quantity,
        "currency": order.currency,
        "amount": order.total_amount,
    }


@purchase.step(needs=[load_purchase], queue="analytics")
def track_purchase(step: StepContext) -> object:
    order = _order(step)
    properties = step.input["load_purchase"] | {"revenue": float(order.total.decimal)}
    at = order.paid_at or step.run_started_at
    return analytics.track("purchase_completed", order.buyer, properties, key=step.key, at=at)


@purchase.step(needs=[load_purchase], queue="mail")
def email_confirmation(step: StepContext) -> object:
    return send_to_buyer("purchase_confirmation", _order(step), key=step.key)


@purchase.step(needs=[load_purchase], queue="mail")
def notify_admin(step: StepContext) -> object:
    if not settings.ADMIN_EMAIL:
        raise Skip("ADMIN_EMAIL is not set.")
    return send("admin_new_sale", [settings.ADMIN_EMAIL], key=step.key, order=_order(step))


@purchase.step(needs=[load_purchase], queue="benefits")
def invite_to_github(step: StepContext) -> dict[str, Any]:
    order = _order(step)
    owed = _repositories_owed(order)
    if not owed:
        raise Skip("The product includes no repository.")
    try:
        for grant in owed:
            grant.type.grant(grant)
    except CustomerMustAct:
        ask_for_github_username(order)
        raise
    return {
        "github_username": order.github_username,
        "repositories": [grant.value for grant in owed],
        "at": clock.now(),
    }


@purchase.step(needs=[invite_to_github], queue="analytics")
def track_access(step: StepContext) -> object:
    order, invited = _order(step), step.input["invite_to_github"]
    properties = {"order_id": str(order.id), "repositories": invited["repositories"]}
    at = datetime.fromisoformat(invited["at"])
    return analytics.track("github_access_granted", order.buyer, properties, key=step.key, at=at)


@purchase.step(needs=[invite_to_github])
def mark_granted(step: StepContext) -> dict[str, Any]:
    owed = _repositories_owed(_order(step))
    for grant in owed:
        grants.mark_granted(grant, "workflow")
    return {"granted": [grant.value for grant in owed]}


@purchase.step(needs=[mark_granted], queue="mail")
def email_access(step: StepContext) -> object:
    order = _order(step)
    accesses = RepositoryAccess.objects.filter(grants__order=order).order_by("pk")
    return send_to_buyer("github_access", order, key=step.key, accesses=list(accesses))


def _order(step: StepContext) -> Order:
    return Order.objects.select_related("price", "customer", "license").get(id=step.subject)


def _repositories_owed(order: Order) -> QuerySet[Grant]:
    return order.grants.filter(kind=GitHubRepository.kind)
