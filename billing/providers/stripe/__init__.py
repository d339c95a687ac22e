"""Stripe, through its SDK at the API version that the SDK pins."""
