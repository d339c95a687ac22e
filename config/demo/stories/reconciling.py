"""The third path, and taking over an account."""

from config.demo.stage import Stage


def all_webhooks_lost(stage: Stage) -> None:
    """No webhook comes. Joan never returns; Karen's old order and John's are refunded unseen."""
    old = [stage.buy("karen"), stage.buy("backus", provider="paypal")]
    stage.set_webhooks("drop")
    stage.move_clock(days=2)
    joan = stage.open_checkout("joan")
    stage.client.pay(joan)
    for checkout in old:
        stage.control_payment(checkout, "refund")
    stage.move_clock(hours=4)

    first = stage.command("reconcile")
    stage.wait_until_delivered(joan)
    stage.expect("Joan has her license", stage.access(joan), "active")
    for checkout in old:
        stage.wait_until_uninvited(checkout)
        stage.expect("a refund that we missed revokes", stage.access(checkout), "revoked")
    totals = [total for each in first["comparisons"] for total in each["totals"]]
    stage.expect(
        "their totals are ours", [t["ours"] for t in totals], [t["theirs"] for t in totals]
    )
    again = stage.command("reconcile")["comparisons"]
    stage.expect(
        "a second run changes nothing", [f for each in again for f in each["findings"]], []
    )


def adopt_account(stage: Stage) -> None:
    """Stripe and PayPal each have three subscribers from before Tillkeeper."""
    product = stage.client.control(
        "POST", "stripe/populate", customers=3, months=2, email_prefix="old"
    )["product"]
    plan = stage.client.control(
        "POST", "paypal/populate", subscribers=3, months=2, email_prefix="old"
    )["plan_id"]
    for options in (
        ["--provider=stripe", f"--product={product}"],
        ["--provider=paypal", f"--plan={plan}"],
    ):
        expected = {"prices": 1, "subscriptions": 3}
        stage.expect(
            "a dry run counts them",
            stage.command("adopt", "--dry-run", *options)["added"],
            expected,
        )
        stage.expect("they are taken over", stage.command("adopt", *options)["added"], expected)
        stage.expect("a second run adds nothing", stage.command("adopt", *options)["added"], {})
    mails = stage.client.control("GET", "emails")
    stage.expect(
        "none of them is written to", [m for m in mails if m["to"][0].startswith("old")], []
    )
    stage.show_adopted_order()


STORIES = [all_webhooks_lost, adopt_account]
