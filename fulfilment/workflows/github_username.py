"""Asks a buyer for a GitHub username, once for each one that did not work."""

from billing.models import Order
from fulfilment.engine import runs
from fulfilment.engine.outcomes import Skip
from fulfilment.engine.workflow import StepContext, Workflow
from fulfilment.mail.sending import send_to_buyer

github_username = Workflow("github-username")


def ask_for_github_username(order: Order) -> None:
    if order.is_adopted and not order.github_username:
        return  # Taking over an account writes to nobody. Their order's page asks.
    tried = order.github_username
    subject = f"{order.id}:{tried.lower()}"
    runs.start(github_username, subject, topic=order.topic, order_id=str(order.id), tried=tried)


@github_username.step(queue="mail")
def email_request(step: StepContext) -> object:
    order = Order.objects.get(id=step.input["order_id"])
    if order.github_username != step.input["tried"]:
        raise Skip("The buyer has given another username since.")
    if not order.grants.owed().exists():
        raise Skip("Access has ended since.")
    return send_to_buyer("github_username_needed", order, key=step.key)
