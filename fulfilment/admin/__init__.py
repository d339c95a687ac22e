from fulfilment.admin import aftermath, alerts, deliveries, runs, webhooks

__all__ = ["aftermath", "alerts", "deliveries", "runs", "webhooks"]
