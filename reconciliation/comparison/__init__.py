"""Compares our records with a provider's lists, and repairs them through `billing.sync`."""
