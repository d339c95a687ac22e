"""The time by which everything falls due. Only the sandbox can move it."""

from datetime import datetime, timedelta

from django.conf import settings
from django.utils import timezone


def now() -> datetime:
    # The simulator writes its lead over the wall clock to a file. Asking it over HTTP would put
    # a network call inside transactions, and caching the answer would let the two drift apart.
    if path := settings.SANDBOX_CLOCK_FILE:
        return timezone.now() + timedelta(seconds=float(path.read_text()))
    return timezone.now()
