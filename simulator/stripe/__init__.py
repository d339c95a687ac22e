"""Stripe: its API, its events and its hosted pages."""
