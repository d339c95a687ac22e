from fulfilment.admin import aftermath, alerts, deliveries, runs

__all__ = ["aftermath", "alerts", "deliveries", "runs"]
