from fulfilment.admin import aftermath, alerts, customers, deliveries, emails, runs, webhooks

__all__ = ["aftermath", "alerts", "customers", "deliveries", "emails", "runs", "webhooks"]
