"""Customers who were subscribed before the simulator started, worked out when they are read.

Each of their objects is a template filled in for a serial number, which is part of its id. For a
customer, card or subscription that is the customer's number; bills count on through the months.
"""

import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from string import Template

from simulator.clock import DAY
from simulator.stripe.references import SHORT_REFERENCE
from simulator.web import Json
from simulator.world import World

ONE_A_CUSTOMER = {"customer": "cus", "payment_method": "pm", "subscription": "sub"}
ONE_A_MONTH = {"charge": "ch", "invoice": "in", "invoice_payment": "inpay", "payment_intent": "pi"}
PREFIXES = ONE_A_CUSTOMER | ONE_A_MONTH
ID = re.compile(r"([a-z]+)_([0-9a-f]{12})([0-9a-f]{12})")
# With no period starting after the 28th, bills are in the same order in every month.
SHORT_MONTH = 28 * DAY


@dataclass(frozen=True)
class Population:
    id: str
    size: int
    months: int
    email_prefix: str
    made_at: int
    first_templates: dict[str, str]
    renewal_templates: dict[str, str]

    def count(self, kind: str) -> int:
        return self.size * self.months if kind in ONE_A_MONTH else self.size

    def id_of(self, kind: str, serial: int) -> str:
        return f"{PREFIXES[kind]}_{self._suffix(serial)}"

    def created(self, serial: int) -> int:
        """Also right for a serial beyond the last, which is a period's end."""
        since_first = (2 * serial + 1) * SHORT_MONTH // (2 * self.size)
        moment = _in_short_months(self.made_at) - self.months * SHORT_MONTH + since_first
        month, offset = divmod(moment, SHORT_MONTH)
        return _start_of(month) + offset

    def row(self, kind: str, serial: int) -> Json:
        number = serial % self.size
        bill = serial if kind in ONE_A_MONTH else number + self.size * (self.months - 1)
        templates = self.first_templates if bill < self.size else self.renewal_templates
        text = Template(templates[kind]).substitute(
            bill=self._suffix(bill),
            code=f"{(int(self.id, 16) + number) % 16**8:08X}",
            end=self.created(bill + self.size),
            joined=self.created(number),
            number=number + 1,
            person=self._suffix(number),
            previous=self.created(bill - self.size),
            reference=self.id_of("invoice", bill)[:SHORT_REFERENCE],
            sequence=f"{bill // self.size + 1:04}",
            start=self.created(bill),
        )
        row: Json = json.loads(text)
        return row

    def _suffix(self, serial: int) -> str:
        return f"{serial:012x}{self.id}"


def save(world: World, population: Population) -> None:
    world.store["stripe.population"].save(dict(vars(population)))


def holding(world: World, kind: str) -> list[Population]:
    rows = world.store["stripe.population"] if kind in PREFIXES else ()
    return [Population(**row) for row in rows]


def locate(world: World, kind: str, object_id: str) -> tuple[Population, int] | None:
    match = ID.fullmatch(object_id)
    if not match or match[1] != PREFIXES.get(kind):
        return None
    if (row := world.store["stripe.population"].get(match[3])) is None:
        return None
    population, serial = Population(**row), int(match[2], 16)
    return (population, serial) if serial < population.count(kind) else None


def related(world: World, kind: str, name: str, value: Json | str) -> list[str]:
    """The ids that an index of `kind` by `name` would hold."""
    if isinstance(value, dict):
        name, value = "payment_intent", str(value["payment_intent"])
    if name == "email":
        return [
            population.id_of(kind, int(match[1]) - 1)
            for population in holding(world, kind)
            if (match := re.match(re.escape(population.email_prefix) + r"(\d{1,9})@", value))
            and 0 < int(match[1]) <= population.size
        ]
    if kind not in PREFIXES or not (found := locate(world, name, value)):
        return []
    population, serial = found
    if name in ONE_A_MONTH:
        return [population.id_of(kind, serial)]
    serials = range(serial, population.count(kind), population.size)
    return [population.id_of(kind, one) for one in serials]


@cache
def _in_short_months(timestamp: int) -> int:
    date = datetime.fromtimestamp(timestamp, UTC)
    month = date.year * 12 + date.month - 1
    return month * SHORT_MONTH + min(timestamp - _start_of(month), SHORT_MONTH)


@cache
def _start_of(month: int) -> int:
    return int(datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC).timestamp())
