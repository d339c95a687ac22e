"""Trials, renewals, prepaid time and usage."""

from datetime import datetime

from config.demo.stage import Stage
from config.sandbox.client import Checkout

RECEIPT = "Your receipt for Pro"


def stripe_subscription_year(stage: Stage) -> None:
    """A year of Frances on Stripe: a trial, renewals, a failed card, recovery, cancellation."""
    _a_year(stage, stage.open_checkout("frances", "pro-monthly"), notices=1)


def paypal_subscription_year(stage: Stage) -> None:
    """The same year for John on PayPal, who gets two notices because we cannot see his card."""
    _a_year(stage, stage.open_checkout("john", "pro-monthly", "paypal"), notices=2)


def prepaid_to_auto_renew(stage: Stage) -> None:
    """Radia prepays three months twice, and turns on auto-renew a day before they run out."""
    first = stage.buy("radia", "pro-prepaid", "paypal", external_id="radia")
    stage.buy("radia", "pro-prepaid", external_id="radia")
    license = stage.client.order(first)["license"]
    end = datetime.fromisoformat(license["expires_at"])
    stage.expect("buying again added to her time", (end - stage.now()).days > 175)

    stage.move_clock_to(end, days=-1)
    renewing = stage.buy("radia", "pro-monthly", external_id="radia")
    stage.expect("her key is the same", stage.client.order(renewing)["license"], license)
    stage.move_clock_to(end, minutes=-5)
    stage.expect("nothing is charged for days that she has paid", stage.charged(renewing), [])
    stage.move_clock_to(end, hours=3)
    stage.wait_for_mail(renewing, RECEIPT)
    stage.expect("the first charge came when they ended", stage.charged(renewing), [1900])
    _manage(stage, renewing, "cancel")


def usage_billing(stage: Stage) -> None:
    """Ken's app reports 12,500 calls, one batch twice, and Stripe's first answer is lost."""
    checkout = stage.buy("ken", "api-metered", external_id="ken")
    stage.break_service("stripe", "lose_reply", path="meter_events", times=1)
    for batch, quantity in [("a", 10_000), ("a", 10_000), ("b", 2_500)]:
        event = {"id": f"ken-{batch}", "external_id": "ken", "quantity": quantity}
        stage.client.api("POST", "/api/v1/usage", events=[event])

    def counted() -> int:
        events = stage.client.control("GET", "stripe/meter_events")
        stage.move_clock(seconds=5)
        return sum(int(event["value"]) for event in events)

    stage.wait_for("the usage to reach Stripe", lambda: counted() >= 12_500)
    stage.wait_until_idle("usage-report")
    stage.move_clock_to(_paid_until(stage, checkout), hours=3)
    stage.wait_for_mail(checkout, "Your receipt for API")
    stage.expect("Stripe counted each call once", counted(), 12_500)
    stage.expect("he paid $2 for each thousand", stage.charged(checkout), [2500])
    _manage(stage, checkout, "cancel")


def _a_year(stage: Stage, checkout: Checkout, notices: int) -> None:
    stage.client.visit(stage.client.pay(checkout))
    stage.wait_until_delivered(checkout)
    stage.expect("the trial gives access", stage.access(checkout), "active")
    for sent, days_left in enumerate([8, 5][:notices], start=1):
        stage.move_clock_to(_paid_until(stage, checkout), days=-days_left)
        stage.wait_for_mail(checkout, "Your trial of Pro ends", sent)
    stage.expect("nothing was charged before the notice", stage.charged(checkout), [])

    for month in range(1, 13):
        due = _paid_until(stage, checkout)
        if month == 6:
            _fail_and_recover(stage, checkout, due)
        else:
            stage.move_clock_to(due, hours=3)
        stage.wait_for_mail(checkout, RECEIPT, month)

    _manage(stage, checkout, "cancel")
    stage.expect("cancelling keeps the paid time", stage.access(checkout), "active")
    stage.move_clock_to(_paid_until(stage, checkout), days=1)
    stage.wait_for_mail(checkout, "Your access to Pro has ended")
    stage.expect("then access ends", stage.access(checkout), "expired")
    stage.expect("twelve months were charged, once each", stage.charged(checkout), [1900] * 12)
    stage.expect("each has one receipt", stage.count_mail(checkout, RECEIPT), 12)
    stage.expect("the notices came once", stage.count_mail(checkout, "Your trial of Pro"), notices)


def _fail_and_recover(stage: Stage, checkout: Checkout, due: datetime) -> None:
    stage.control_subscription(checkout, payments="fail")
    stage.move_clock_to(due, hours=3)
    stage.wait_for_mail(checkout, "We could not renew Pro")
    stage.expect("a failed renewal has a grace period", stage.access(checkout), "active")
    stage.move_clock_to(due, days=3, hours=1)
    stage.wait_for_mail(checkout, "Your access to Pro is suspended")
    stage.expect("the clock then suspends the license", stage.access(checkout), "suspended")
    stage.control_subscription(checkout, action="pay")
    stage.wait_for("access to come back", lambda: stage.access(checkout) == "active")


def _paid_until(stage: Stage, checkout: Checkout) -> datetime:
    return datetime.fromisoformat(stage.client.order(checkout)["subscription"]["paid_until"])


def _manage(stage: Stage, checkout: Checkout, action: str) -> None:
    subscription = stage.client.order(checkout)["subscription"]
    stage.client.api("POST", f"/api/v1/subscriptions/{subscription['id']}/{action}")


STORIES = [stripe_subscription_year, paypal_subscription_year, prepaid_to_auto_renew, usage_billing]
