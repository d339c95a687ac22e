"""Stripe's payments, as the control page shows them."""

from itertools import islice

from simulator.stripe import disputes, fraud_warnings, objects
from simulator.stripe.money import format_money
from simulator.web import Json
from simulator.world import World


def latest(world: World, count: int) -> list[Json]:
    charges = reversed(objects.table(world, "charge").stored.rows.values())
    paid = (charge for charge in charges if charge["paid"])
    return [_payment(world, charge) for charge in islice(paid, count)]


def _payment(world: World, charge: Json) -> Json:
    def rows(kind: str) -> list[Json]:
        return objects.indexed(world, kind, "charge", charge["id"])

    left = charge["amount"] - charge["amount_refunded"]
    return {
        "id": charge["payment_intent"],
        "email": charge["billing_details"]["email"],
        "total": format_money(charge["amount"], charge["currency"]),
        "half": (left + 1) // 2,
        "is_refundable": left > 0 and not disputes.is_charged_back(world, charge),
        "is_warned_of": bool(rows(fraud_warnings.KIND)),
        "refunds": [_summary(refund) for refund in rows("refund")],
        "disputes": [
            _summary(dispute)
            | {
                "is_open": dispute["status"] not in disputes.CLOSED,
                "awaits_response": dispute["status"] in disputes.AWAITING_RESPONSE,
            }
            for dispute in rows("dispute")
        ],
    }


def _summary(row: Json) -> Json:
    total = format_money(row["amount"], row["currency"])
    return {"id": row["id"], "status": row["status"], "total": total}
