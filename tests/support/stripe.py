import stripe
from django.conf import settings


def stripe_client():
    """The seller's account, as their dashboard or another of their products would reach it."""
    addresses = {"api": settings.STRIPE_API_URL}
    return stripe.StripeClient(settings.STRIPE_SECRET_KEY, base_addresses=addresses).v1
