import logging

from celery.beat import SchedulingError
from django.db import OperationalError


class BriefOutages(logging.Filter):
    """While PostgreSQL or Redis is down every periodic task fails. One line each is enough."""

    def filter(self, record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        if "celery" in record.name and isinstance(error, OperationalError | SchedulingError):
            record.msg, record.args = record.getMessage().partition("\n")[0], None
            record.exc_info = record.exc_text = None
        return True
