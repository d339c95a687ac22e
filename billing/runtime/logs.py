"""Puts the ids of what is being worked on in every log line, whoever writes the line."""

import logging
from collections.abc import Mapping
from contextvars import ContextVar

from django.db import transaction

_ids: ContextVar[Mapping[str, object]] = ContextVar("ids")


def working_on(**ids: object) -> None:
    """They hold for this thread until the next call, which the end of a task also makes."""
    _ids.set(ids)


def also_on(**ids: object) -> None:
    _ids.set({**_ids.get({}), **ids})


def fact(logger: logging.Logger, message: str, **ids: object) -> None:
    """An INFO line, written once the current transaction has made it true."""
    transaction.on_commit(lambda: logger.info(message, extra={"ids": ids}))


def ids_of(record: logging.LogRecord) -> dict[str, object]:
    ids = {**_ids.get({}), **vars(record).get("ids", {})}
    # The step engine knows an order only as a run's topic.
    kind, _, order_id = str(ids.pop("topic", "")).partition(":")
    if kind == "order":
        ids["order_id"] = order_id
    return {name: value for name, value in ids.items() if value}
