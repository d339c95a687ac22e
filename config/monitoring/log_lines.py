"""The two forms of a log line. Both carry the ids of the work at hand, and no personal data."""

import json
import logging
from datetime import UTC, datetime

from billing.runtime import logs
from config.monitoring import redaction

# By name, because the settings import this before Django and Celery are ready.
OUTAGES = {"OperationalError", "SchedulingError"}


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(_fields(record), default=str)


class TextLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = _fields(record)
        trace = fields.pop("traceback", "")
        words = [str(fields.pop(name)) for name in ("time", "level", "logger", "message")]
        words += [f"{name}={value}" for name, value in fields.items()]
        return f"{' '.join(words)}\n{trace}".rstrip()


FORMATTERS = {"json": JsonLines, "text": TextLines}


def _fields(record: logging.LogRecord) -> dict[str, object]:
    fields = {
        "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
        "level": record.levelname,
        "logger": record.name,
        "message": redaction.masked(_message(record)),
        **_ids_in_request(record),
        **logs.ids_of(record),
    }
    if error := record.exc_info and record.exc_info[1]:
        fields["error"] = redaction.summary(error)
        # While PostgreSQL or Redis is down every periodic task fails. One line each is enough.
        if not (_is_celerys(record) and type(error).__name__ in OUTAGES):
            fields["traceback"] = redaction.trace(error)
    return fields


def _message(record: logging.LogRecord) -> str:
    """Celery puts a task's exception in the message too."""
    if not (_is_celerys(record) and record.args):
        return record.getMessage()
    if isinstance(record.args, tuple):
        told = (redaction.summary(a) if isinstance(a, BaseException) else a for a in record.args)
        return (str(record.msg) % tuple(told)).partition("\n")[0]
    if "exc" in record.args:
        return f"Task {record.args.get('name')} failed"
    return record.getMessage()


def _is_celerys(record: logging.LogRecord) -> bool:
    return "celery" in record.name


def _ids_in_request(record: logging.LogRecord) -> dict[str, object]:
    match = getattr(getattr(record, "request", None), "resolver_match", None)
    return {"order_id": match.kwargs["order_id"]} if match and "order_id" in match.kwargs else {}
