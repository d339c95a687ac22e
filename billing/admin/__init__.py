from billing.admin import api_keys, catalog, events, sales, subscriptions

__all__ = ["api_keys", "catalog", "events", "sales", "subscriptions"]
