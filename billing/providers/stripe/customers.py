"""One Stripe customer for each of ours."""

from stripe.params import CustomerUpdateParams

from billing.cleaning import ascii_email_address
from billing.models import Customer, CustomerLink
from billing.providers.fingerprints import fingerprint
from billing.providers.stripe import tags
from billing.providers.stripe.client import (
    NAME,
    WRITE_RETRIES,
    Missing,
    calling,
    create_once,
)
from billing.runtime.locks import exclusive


def stripe_customer_id(customer: Customer, installation: str, *, deleted: str = "") -> str:
    """`deleted` is an id that Stripe turned out not to have; it is replaced."""
    details: CustomerUpdateParams = {"email": ascii_email_address(customer.email)}
    if customer.name:
        details["name"] = customer.name
    if customer.locale:
        details["preferred_locales"] = [customer.locale]

    with exclusive(f"stripe customer {customer.pk}"):
        link = CustomerLink.objects.filter(customer=customer, provider=NAME).first()
        stripe_id = link.provider_id if link else ""
        if link and stripe_id != deleted:
            if link.fingerprint == fingerprint(details):
                return stripe_id
            # Checkout shows the Stripe customer's address and does not let the buyer change it.
            if not _update(stripe_id, details):
                deleted = stripe_id
        if stripe_id == deleted or not link:
            metadata = {tags.INSTALLATION: installation, tags.CUSTOMER: str(customer.pk)}
            name = f"customer:{customer.pk}:{deleted}"
            stripe_id = create_once("customers", name, {**details, "metadata": metadata})["id"]
        CustomerLink.objects.update_or_create(
            customer=customer,
            provider=NAME,
            defaults={
                "provider_id": stripe_id,
                "is_managed": True,
                "fingerprint": fingerprint(details),
            },
        )
        return stripe_id


def _update(stripe_id: str, details: CustomerUpdateParams) -> bool:
    """False if the customer was deleted at Stripe."""
    try:
        with calling(retries=WRITE_RETRIES) as client:
            client.v1.customers.update(stripe_id, details)
    except Missing:
        return False
    return True
