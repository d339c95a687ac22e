"""Our products and prices at Stripe: created on first use, or checked if staff linked them."""

from decimal import Decimal

from billing.models import Price, PriceLink, PriceVersion, Product, ProductLink
from billing.providers.fingerprints import fingerprint
from billing.providers.stripe import meters, tags
from billing.providers.stripe.amounts import from_stripe, to_stripe
from billing.providers.stripe.client import (
    NAME,
    WRITE_RETRIES,
    Json,
    Missing,
    calling,
    create_once,
    plain,
)
from billing.runtime.failures import StaffMustAct
from billing.runtime.locks import exclusive


def stripe_price_id(price: Price, installation: str, *, deleted: str = "") -> str:
    """`deleted` is an id that Stripe turned out not to have; if we made it, it is replaced."""
    with exclusive(f"stripe product {price.product_id}"):
        link = PriceLink.objects.filter(price=price, provider=NAME).first()
        if link and not link.is_managed:
            _check_linked_price(link, price)
            return link.provider_id

        params: Json = {
            "product": _stripe_product_id(price.product, installation, verify=bool(deleted)),
            "currency": price.currency.lower(),
            **_unit_amount(price),
            "metadata": {tags.INSTALLATION: installation, tags.PRICE: price.slug},
        }
        if price.is_subscription:
            params["recurring"] = _recurring(price)
        made_from = fingerprint(params)
        if link and link.fingerprint == made_from and link.provider_id != deleted:
            return link.provider_id
        if price.is_metered:
            params["recurring"]["meter"] = meters.meter_id(price, installation)
        # A price at Stripe cannot change its amount, so an edited price becomes a new one there.
        try:
            created = create_once("prices", f"price:{price.pk}:{deleted}", params)
        except Missing:
            params["product"] = _stripe_product_id(price.product, installation, verify=True)
            created = create_once("prices", f"price:{price.pk}:{deleted}", params)
        link, _ = PriceLink.objects.update_or_create(
            price=price,
            provider=NAME,
            defaults={
                "provider_id": created["id"],
                "is_managed": True,
                "fingerprint": made_from,
            },
        )
        return link.provider_id


def price_slug(theirs: Json) -> str:
    """Ours for a price at Stripe, or "". Its metadata outlives a restored backup."""
    known = PriceVersion.price_known_as(NAME, theirs["id"])
    return known.slug if known else str(theirs.get("metadata", {}).get(tags.PRICE, ""))


def _unit_amount(price: Price) -> Json:
    amount = to_stripe(price.money)
    if amount % price.per_units == 0:
        return {"unit_amount": amount // price.per_units}
    # Stripe takes twelve decimal places.
    return {"unit_amount_decimal": f"{Decimal(amount) / price.per_units:.12f}"}


def _recurring(price: Price) -> Json:
    return {
        "interval": price.interval_unit,
        "interval_count": price.interval_count,
        "usage_type": "metered" if price.is_metered else "licensed",
    }


def _stripe_product_id(product: Product, installation: str, *, verify: bool) -> str:
    wording = fingerprint([product.name, product.description])
    link = ProductLink.objects.filter(product=product, provider=NAME).first()
    if link and not (link.is_managed and (verify or link.fingerprint != wording)):
        return link.provider_id
    stripe_id = link.provider_id if link else ""
    if not (link and _update_product(stripe_id, product)):
        params = {
            "name": product.name,
            # Stripe takes an empty description on update, to remove it, but not on create.
            "description": product.description or None,
            "metadata": {tags.INSTALLATION: installation},
        }
        stripe_id = create_once("products", f"product:{product.pk}:{stripe_id}", params)["id"]
    ProductLink.objects.update_or_create(
        product=product,
        provider=NAME,
        defaults={"provider_id": stripe_id, "is_managed": True, "fingerprint": wording},
    )
    return stripe_id


def _update_product(stripe_id: str, product: Product) -> bool:
    """False if it was deleted at Stripe."""
    try:
        with calling(retries=WRITE_RETRIES) as client:
            client.v1.products.update(
                stripe_id, {"name": product.name, "description": product.description}
            )
    except Missing:
        return False
    return True


def _check_linked_price(link: PriceLink, price: Price) -> None:
    """A mistyped id must not charge buyers another amount than our page showed them."""
    expected = fingerprint([link.provider_id, price.amount, price.currency, price.per_units])
    if link.fingerprint == expected:
        return
    with calling(retries=WRITE_RETRIES) as client:
        theirs = plain(client.v1.prices.retrieve(link.provider_id))
    ours = _recurring(price) if price.is_subscription else {}
    their_terms = theirs["recurring"] or {}
    if bool(ours) != bool(their_terms) or any(their_terms[name] != ours[name] for name in ours):
        raise StaffMustAct(f"{link.provider_id} at Stripe is not billed the way {price.slug} is.")
    if theirs["unit_amount_decimal"] is None or theirs["transform_quantity"]:
        raise StaffMustAct(f"{link.provider_id} at Stripe is not a fixed price for each unit.")
    their_amount = round(Decimal(theirs["unit_amount_decimal"]) * price.per_units)
    their_money = from_stripe(their_amount, theirs["currency"])
    if their_money != price.money:
        raise StaffMustAct(
            f"{price.slug} costs {price.money} here, but it is linked to {link.provider_id}, "
            f"which costs {their_money} at Stripe."
        )
    link.fingerprint = expected
    link.save(update_fields=["fingerprint"])
