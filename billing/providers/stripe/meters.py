"""Billing Meters: one for each metered price."""

from billing.models import Price, UsageReport
from billing.providers.stripe.client import calling, create_once, plain
from billing.runtime.failures import StaffMustAct


def meter_id(price: Price, installation: str) -> str:
    event_name = f"tillkeeper_{installation[:8]}_{price.slug}"[:100]
    # The meter outlives an edit of the amount, and Stripe refuses a second one of its name.
    with calling() as client:
        for meter in client.v1.billing.meters.list({"status": "active"}).auto_paging_iter():
            if meter.event_name == event_name:
                return meter.id
    params = {
        "display_name": f"{price.product.name} ({price.slug})"[:250],
        "event_name": event_name,
        "default_aggregation": {"formula": "sum"},
    }
    return str(create_once("billing.meters", f"meter:{price.pk}", params)["id"])


def report_usage(report: UsageReport) -> None:
    with calling() as client:
        # Read, not assumed: a linked price brings its own meter, with its own names for things.
        subscription = plain(client.v1.subscriptions.retrieve(report.subscription.provider_id))
        recurring = subscription["items"]["data"][0]["price"]["recurring"]
        if not recurring["meter"]:
            raise StaffMustAct(f"{report.subscription} at Stripe is no longer billed by usage.")
        meter = plain(client.v1.billing.meters.retrieve(recurring["meter"]))
    try:
        with calling() as client:
            # No idempotency key: the identifier does its job, and does not replay a 500.
            client.v1.billing.meter_events.create(
                {
                    "event_name": meter["event_name"],
                    "identifier": str(report.pk),
                    "timestamp": int(report.at.timestamp()),
                    "payload": {
                        meter["customer_mapping"]["event_payload_key"]: subscription["customer"],
                        meter["value_settings"]["event_payload_key"]: str(report.quantity),
                    },
                }
            )
    except StaffMustAct as refusal:
        if "already exists" not in str(refusal):
            raise
