from billing.admin import api_keys, catalog, events, payments, sales, subscriptions

__all__ = ["api_keys", "catalog", "events", "payments", "sales", "subscriptions"]
