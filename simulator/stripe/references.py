"""The `payment_details` by which Stripe says what it made a payment intent for."""

from simulator.web import Json

SHORT_REFERENCE = 25


def naming(row: Json) -> Json:
    """Only a session in payment mode is named in full."""
    reference = row["id"] if row.get("mode") == "payment" else row["id"][:SHORT_REFERENCE]
    return {"customer_reference": None, "order_reference": reference}
