import stripe
from django.conf import settings


def stripe_client():
    """The seller's account, as their dashboard or another of their products would reach it."""
    addresses = {"api": settings.STRIPE_API_URL}
    return stripe.StripeClient(settings.STRIPE_SECRET_KEY, base_addresses=addresses).v1


def another_products_sale(simulator, **params):
    """A paid session that Tillkeeper did not open."""
    client = stripe_client()
    product = client.products.create({"name": "Other"})
    price = client.prices.create({"product": product.id, "currency": "usd", "unit_amount": 700})
    line = {"price": price.id, "quantity": 1}
    session = client.checkout.sessions.create(
        {"mode": "payment", "line_items": [line], "success_url": "https://other.example", **params}
    )
    return simulator.post(f"stripe/checkouts/{session.id}", action="pay")["session"]
