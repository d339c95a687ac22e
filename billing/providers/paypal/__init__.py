"""PayPal: Orders v2 for single payments, Subscriptions v1 for recurring ones."""
