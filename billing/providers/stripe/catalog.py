"""Our products and prices at Stripe: created on first use, or checked if staff linked them."""

from billing.models import Price, PriceLink, Product, ProductLink
from billing.providers.stripe import tags
from billing.providers.stripe.amounts import from_stripe, to_stripe
from billing.providers.stripe.client import (
    NAME,
    WRITE_RETRIES,
    calling,
    create_once,
    fingerprint,
    plain,
)
from billing.runtime.failures import StaffMustAct
from billing.runtime.locks import exclusive


def stripe_price_id(price: Price, installation: str) -> str:
    with exclusive(f"stripe product {price.product_id}"):
        link = PriceLink.objects.filter(price=price, provider=NAME).first()
        if link and not link.is_managed:
            _check_linked_price(link, price)
            return link.provider_id

        params = {
            "product": _stripe_product_id(price.product, installation),
            "currency": price.currency.lower(),
            "unit_amount": to_stripe(price.money),
            "metadata": {tags.INSTALLATION: installation, tags.PRICE: price.slug},
        }
        if link and link.fingerprint == fingerprint(params):
            return link.provider_id
        # A price at Stripe cannot change its amount, so an edited price becomes a new one there.
        created = create_once("prices", f"price:{price.pk}", params)
        link, _ = PriceLink.objects.update_or_create(
            price=price,
            provider=NAME,
            defaults={
                "provider_id": created["id"],
                "is_managed": True,
                "fingerprint": fingerprint(params),
            },
        )
        return link.provider_id


def _stripe_product_id(product: Product, installation: str) -> str:
    wording = fingerprint([product.name, product.description])
    link = ProductLink.objects.filter(product=product, provider=NAME).first()
    if link is None:
        params = {
            "name": product.name,
            # Stripe takes an empty description on update, to remove it, but not on create.
            "description": product.description or None,
            "metadata": {tags.INSTALLATION: installation},
        }
        created = create_once("products", f"product:{product.pk}", params)
        link = ProductLink.objects.create(
            product=product,
            provider=NAME,
            provider_id=created["id"],
            is_managed=True,
            fingerprint=wording,
        )
    elif link.is_managed and link.fingerprint != wording:
        with calling(retries=WRITE_RETRIES) as client:
            client.v1.products.update(
                link.provider_id, {"name": product.name, "description": product.description}
            )
        link.fingerprint = wording
        link.save(update_fields=["fingerprint"])
    return link.provider_id


def _check_linked_price(link: PriceLink, price: Price) -> None:
    """A mistyped id must not charge buyers another amount than our page showed them."""
    expected = fingerprint([link.provider_id, price.amount, price.currency])
    if link.fingerprint == expected:
        return
    with calling(retries=WRITE_RETRIES) as client:
        theirs = plain(client.v1.prices.retrieve(link.provider_id))
    if theirs["type"] != "one_time" or theirs["unit_amount"] is None:
        raise StaffMustAct(f"{link.provider_id} at Stripe is not a fixed, one-time price.")
    their_money = from_stripe(theirs["unit_amount"], theirs["currency"])
    if their_money != price.money:
        raise StaffMustAct(
            f"{price.slug} costs {price.money} here, but it is linked to {link.provider_id}, "
            f"which costs {their_money} at Stripe."
        )
    link.fingerprint = expected
    link.save(update_fields=["fingerprint"])
