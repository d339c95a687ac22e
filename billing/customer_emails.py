from billing.models import AuditEntry, Customer, Source
from billing.providers import get_provider


def send_to_provider(provider: str, provider_id: str) -> None:
    """Makes the provider's address for a customer the one that the seller's app gave us."""
    customer = Customer.objects.get(links__provider=provider, links__provider_id=provider_id)
    get_provider(provider).set_customer_email(provider_id, customer.email)
    AuditEntry.objects.create(
        action="customer.email_sent",
        actor=Source.RECONCILIATION,
        summary=provider_id,
        customer=customer,
    )
