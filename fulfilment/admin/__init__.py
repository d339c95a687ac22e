from fulfilment.admin import alerts, deliveries, runs

__all__ = ["alerts", "deliveries", "runs"]
