"""The objects of one kind: those that are stored, and those that a population stands for."""

from collections.abc import Iterator

from simulator.stripe import population
from simulator.web import Json
from simulator.world import World


class Shelf:
    """Like a table, but iterating gives only what is stored."""

    def __init__(self, world: World, kind: str) -> None:
        self.stored = world.store[f"stripe.{kind}"]
        self._world = world
        self._kind = kind

    def __iter__(self) -> Iterator[Json]:
        return iter(self.stored)

    def __getitem__(self, key: str) -> Json:
        if (row := self.get(key)) is None:
            raise KeyError(key)
        return row

    def get(self, key: str) -> Json | None:
        """Stores a population's object, so that everyone who changes it changes the same one."""
        if row := self.stored.get(key):
            return row
        row = self.peek(key)
        return self.save(row) if row else None

    def peek(self, key: str) -> Json | None:
        """For reading only."""
        if row := self.stored.get(key):
            return row
        found = population.locate(self._world, self._kind, key)
        return found[0].row(self._kind, found[1]) if found else None

    def save(self, row: Json) -> Json:
        return self.stored.save(row)
