from billing.admin import api_keys, catalog, events, sales

__all__ = ["api_keys", "catalog", "events", "sales"]
