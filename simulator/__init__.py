"""Stripe, PayPal, GitHub, Resend and PostHog on one loopback port. See docs/simulator.md."""
