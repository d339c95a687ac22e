"""Reads and writes a board's rows in one round trip each.

Every step passes through here, and the ORM takes several times longer to build these statements
than PostgreSQL takes to run them.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import JSONField
from django.db.models.base import ModelState
from django.db.models.expressions import RawSQL

from fulfilment.engine.models import Run, Step

Row = TypeVar("Row", Run, Step)
Change = tuple[Run | Step, Mapping[str, object]]

COLUMNS = {model: [f.attname for f in model._meta.concrete_fields] for model in (Run, Step)}
JSON_COLUMNS = {
    model: [n for n, f in enumerate(model._meta.concrete_fields) if isinstance(f, JSONField)]
    for model in (Run, Step)
}

# One lock for the run, or two steps that finish together could each miss the other.
LOCK = "FOR NO KEY UPDATE"
READ_RUN = f"SELECT {', '.join(COLUMNS[Run])} FROM {Run._meta.db_table} WHERE id = %s"
READ_STEPS = (
    f"SELECT {', '.join(COLUMNS[Step])} FROM {Step._meta.db_table}"
    " WHERE run_id = %s ORDER BY position, id"
)


def lock_and_read(run_id: int) -> tuple[Run, list[Step]]:
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        # Not a join, which would show the steps as they were before it waited for the lock.
        cursor.execute(f"{READ_RUN} {LOCK}; {READ_STEPS}", [run_id, run_id])
        if (found := cursor.fetchone()) is None:
            raise Run.DoesNotExist(f"There is no run {run_id}.")
        run = _instance(Run, found)
        cursor.nextset()
        steps = [_instance(Step, values) for values in cursor.fetchall()]
    for step in steps:
        Step.run.field.set_cached_value(step, run)
    return run, steps


def update(changes: Sequence[Change]) -> None:
    """Sets the named columns of each row, and no others."""
    connection = connections[DEFAULT_DB_ALIAS]
    statements = []
    params: list[Any] = []
    for row, changed in changes:
        assignments = []
        for name, value in changed.items():
            if isinstance(value, RawSQL):
                assignments.append(f"{name} = {value.sql}")
                params += value.params
            else:
                field: Any = row._meta.get_field(name)
                assignments.append(f"{name} = %s")
                params.append(field.get_db_prep_save(value, connection))
        statements.append(f"UPDATE {row._meta.db_table} SET {', '.join(assignments)} WHERE id = %s")
        params.append(row.pk)
    if statements:
        with connection.cursor() as cursor:
            cursor.execute("; ".join(statements), params)


def _instance(model: type[Row], stored: Sequence[Any]) -> Row:
    values = list(stored)
    for position in JSON_COLUMNS[model]:
        if values[position] is not None:
            values[position] = json.loads(values[position])
    # As unpickling does it. `from_db` sets each field through a descriptor and sends two signals.
    row = model.__new__(model)
    vars(row).update(zip(COLUMNS[model], values, strict=True), _state=ModelState())
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS
    return row
