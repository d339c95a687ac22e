"""Makes a population, by playing one sample customer through the same code as any other."""

import json
import re
import secrets
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from simulator.clock import Clock
from simulator.fields import TEXT, ControlError, Field, integer, matching, read_body
from simulator.stripe import (
    catalog,
    collecting,
    customers,
    lifecycle,
    money,
    objects,
    payment_methods,
    periods,
    population,
    renewals,
    subscription_items,
    subscriptions,
)
from simulator.stripe.errors import InvalidRequest
from simulator.stripe.params import METADATA
from simulator.stripe.population import Population
from simulator.stripe.references import SHORT_REFERENCE
from simulator.web import Json, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

RENEW_JOB = "stripe.renew_populated"
MONTHLY = {"interval": "month", "interval_count": 1}
USUAL_PRICE = {"currency": "usd", "recurring": MONTHLY, "unit_amount": 1900}
# Values that nothing else in the sample has, so that they can be found and replaced.
SAMPLE_JOINED = 1_000_012_347
SAMPLE_NUMBER = "samplenumber"


class StoppedClock(Clock):
    moment = SAMPLE_JOINED

    def now(self) -> float:
        return self.moment


@routes.on("POST", "/control/stripe/populate")
def populate(world: World, request: Request) -> Reply:
    asked = read_body(
        request,
        "customers",
        customers=integer(1, 1_000_000),
        email_prefix=matching(r"[A-Za-z0-9._+-]{1,40}", "up to 40 letters, digits or . _ + -"),
        metadata=Field("an object of strings, within Stripe's limits", _is_metadata),
        months=integer(1, 120),
        price=TEXT,
    )
    price = _given_price(world, asked["price"]) if "price" in asked else None
    prefix, months = asked.get("email_prefix", "customer"), asked.get("months", 1)
    with TemporaryDirectory() as folder, closing(World(Path(folder), world.url, {})) as scratch:
        price = price or _new_price(world, scratch)
        objects.save(scratch, objects.table(world, "product")[price["product"]])
        objects.save(scratch, price)
        clock = scratch.clock = StoppedClock(Path(folder, "clock"))
        subscription = _subscribe(scratch, price, prefix, asked.get("metadata", {}))
        first = _templates(scratch, months, ("start", "end"))
        # Only after two renewals do joining and the previous period have times of their own.
        for _ in range(2):
            clock.moment = periods.current(subscription)[1]
            with lifecycle.changing(scratch, subscription):
                if invoice := renewals.close_period(scratch, subscription):
                    collecting.collect_now(scratch, subscription, invoice)
        later = _templates(scratch, months, ("joined", "previous", "start", "end"))
    now = world.clock.timestamp()
    group = Population(secrets.token_hex(6), asked["customers"], months, prefix, now, first, later)
    population.save(world, group)
    _renew_later(world, group, 0)
    return json_reply({"price": price["id"], "product": price["product"]})


def renew(world: World, subscription_id: str) -> None:
    """Each renewal books the next customer's, so the agenda holds one for a whole population."""
    renewals.wake(world, subscription_id)
    if found := population.locate(world, "subscription", subscription_id):
        _renew_later(world, found[0], found[1] + 1)


def _renew_later(world: World, group: Population, number: int) -> None:
    if number < group.size:
        period_end = group.created(group.count("invoice") + number)
        world.agenda.add(period_end, RENEW_JOB, group.id_of("subscription", number))


def _is_metadata(value: object) -> bool:
    try:
        METADATA.convert(value, "metadata")
    except InvalidRequest:
        return False
    return True


def _given_price(world: World, price_id: str) -> Json:
    price = objects.find_for_control(world, "price", price_id)
    if (
        not (price["active"] and price["recurring"] and periods.recurrence(price) == MONTHLY)
        or subscription_items.is_metered(price)
        or (price["unit_amount"] or 0) < money.smallest_charge(price["currency"])
    ):
        raise ControlError("The price must be active, monthly, not metered, and enough to charge.")
    return price


def _new_price(world: World, scratch: World) -> Json:
    """Made in the scratch world, which keeps the events."""
    product = objects.save(world, catalog.create_product(scratch, {"name": "Membership"}))
    price = catalog.create_price(scratch, USUAL_PRICE | {"product": product["id"]})
    return objects.save(world, price)


def _subscribe(scratch: World, price: Json, email_prefix: str, metadata: Json) -> Json:
    details = {
        "email": f"{email_prefix}{SAMPLE_NUMBER}@example.com",
        "metadata": metadata,
        "name": f"Customer {SAMPLE_NUMBER}",
    }
    customer = customers.create(scratch, details)
    payment_methods.give_default(scratch, customer, "visa")
    terms = {"customer": customer["id"], "items": [{"price": price["id"]}], "metadata": metadata}
    return subscriptions.create(scratch, terms)


def _templates(scratch: World, months: int, moments: tuple[str, ...]) -> dict[str, str]:
    """The sample's newest objects. `moments` names the bounds of its periods so far."""
    rows = {kind: list(objects.table(scratch, kind))[-1] for kind in population.PREFIXES}
    customer, invoice = rows["customer"], rows["invoice"]
    rows["customer"] = customer | {"next_invoice_sequence": months + 1}
    blanks = {
        "$": "$$",
        SAMPLE_NUMBER: "${number}",
        invoice["number"]: "${code}-${sequence}",
        customer["invoice_prefix"]: "${code}",
        rows["payment_method"]["card"]["fingerprint"]: "${code}${code}",
        rows["subscription"]["items"]["data"][0]["id"]: "si_${person}",
        invoice["lines"]["data"][0]["id"]: "il_${bill}",
        **{rows[k]["id"]: prefix + "_${person}" for k, prefix in population.ONE_A_CUSTOMER.items()},
        **{rows[k]["id"]: prefix + "_${bill}" for k, prefix in population.ONE_A_MONTH.items()},
        invoice["id"][:SHORT_REFERENCE]: "${reference}",
    }
    for passed, name in enumerate(moments):
        blanks[str(periods.add(SAMPLE_JOINED, MONTHLY, passed))] = f"${name}"
    # An earlier alternative wins, so each value is listed before any that is a part of it.
    sample_value = re.compile("|".join(map(re.escape, blanks)))
    return {
        kind: sample_value.sub(lambda match: blanks[match[0]], json.dumps(row))
        for kind, row in rows.items()
    }
