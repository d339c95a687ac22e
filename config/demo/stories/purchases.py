"""One-time purchases. A story's docstring is printed above its timeline."""

from config.demo.stage import Stage
from config.sandbox.client import Checkout


def stripe_purchase(stage: Stage) -> None:
    """Ada pays and comes back to the shop, while Stripe's webhook arrives too."""
    checkout = stage.open_checkout("ada")
    page = stage.client.visit(stage.client.pay(checkout))
    stage.expect("the return page shows the key", _license_key(stage, checkout) in page)
    _expect_delivered_once(stage, checkout)


def webhook_lost(stage: Stage) -> None:
    """Stripe's webhooks never arrive. Grace pays and comes back to the shop."""
    stage.set_webhooks("drop")
    checkout = stage.open_checkout("grace")
    stage.client.visit(stage.client.pay(checkout))
    stage.expect("her return found the payment", stage.first_seen_by(checkout), ["return"])
    _expect_delivered_once(stage, checkout)


def buyer_never_returns(stage: Stage) -> None:
    """Alan pays and closes the tab. So does Edsger, whose webhook is lost as well."""
    alan = stage.open_checkout("alan")
    stage.client.pay(alan)
    _expect_delivered_once(stage, alan)
    stage.expect("the webhook found Alan's payment", stage.first_seen_by(alan), ["webhook"])

    stage.set_webhooks("drop")
    edsger = stage.open_checkout("edsger")
    stage.client.pay(edsger)
    stage.move_clock(minutes=4)
    _expect_delivered_once(stage, edsger)
    stage.expect(
        "the sweep found Edsger's payment", stage.first_seen_by(edsger), ["reconciliation"]
    )


def github_down(stage: Stage) -> None:
    """Barbara pays while GitHub is failing. Ten minutes later it recovers."""
    stage.break_service("github", "fail")
    checkout = stage.open_checkout("barbara")
    stage.client.visit(stage.client.pay(checkout))
    stage.wait_for_step(checkout, "invite_to_github", "retrying")
    stage.wait_for("the confirmation", lambda: stage.mails(checkout, "email_confirmation"))
    stage.expect("the confirmation came before any invitation", stage.invitations(checkout), [])
    stage.expect("no mail claimed access too early", stage.mails(checkout, "email_access"), [])

    stage.mend_services()
    stage.move_clock(minutes=10)
    _expect_delivered_once(stage, checkout)


def worker_killed(stage: Stage) -> None:
    """The worker is killed after Resend takes Donald's confirmation, and before it says so."""
    checkout = stage.open_checkout("donald")
    key = f"purchase:{checkout.order_id}:email_confirmation"
    stage.break_service("resend", "hang_reply")
    stage.client.visit(stage.client.pay(checkout))
    stage.wait_for("Resend to take the mail", lambda: stage.mails(checkout, "email_confirmation"))
    stage.kill("worker")
    stage.mend_services()

    _expect_delivered_once(stage, checkout)
    attempts = [call for call in stage.calls("resend") if call["idempotency_key"] == key]
    stage.expect("the mail was offered again under the same key", len(attempts) > 1)


def paypal_purchase(stage: Stage) -> None:
    """Margaret approves the payment at PayPal and comes back, while its webhook arrives too."""
    checkout = stage.open_checkout("margaret", provider="paypal")
    page = stage.client.visit(stage.client.pay(checkout))
    stage.expect("the return page shows the key", _license_key(stage, checkout) in page)
    _expect_delivered_once(stage, checkout)


def paypal_buyer_never_returns(stage: Stage) -> None:
    """Dennis approves and closes the tab, and the webhook is lost. The approval will soon lapse."""
    stage.set_webhooks("drop")
    checkout = stage.open_checkout("dennis", provider="paypal")
    stage.client.pay(checkout)
    stage.expect("approving took no money", stage.charged(checkout), [])
    stage.move_clock(minutes=4)
    _expect_delivered_once(stage, checkout)
    stage.expect("the sweep captured it", stage.first_seen_by(checkout), ["reconciliation"])


def _expect_delivered_once(stage: Stage, checkout: Checkout) -> None:
    stage.wait_until_delivered(checkout)
    key = _license_key(stage, checkout)
    confirmations = stage.mails(checkout, "email_confirmation")
    permissions = [invitation["permission"] for invitation in stage.invitations(checkout)]
    stage.expect("one charge", stage.charged(checkout), [4900])
    stage.expect("one confirmation with the key", [key in m["text"] for m in confirmations], [True])
    stage.expect("one read-only invitation", permissions, ["pull"])
    stage.expect("one access mail", len(stage.mails(checkout, "email_access")), 1)
    stage.expect("no other mail to the buyer", len(stage.inbox(checkout)), 2)
    stage.expect("one mail to the admin", len(stage.mails(checkout, "notify_admin")), 1)


def _license_key(stage: Stage, checkout: Checkout) -> str:
    order = stage.client.order(checkout)
    stage.expect("the order is paid", order["status"], "paid")
    return str(order["license"]["key"])


STORIES = [
    stripe_purchase,
    webhook_lost,
    buyer_never_returns,
    github_down,
    worker_killed,
    paypal_purchase,
    paypal_buyer_never_returns,
]
