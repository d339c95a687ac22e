"""The time by which everything falls due. Only the sandbox can move it."""

import os
from datetime import datetime, timedelta

from django.conf import settings
from django.utils import timezone


def now() -> datetime:
    # The simulator writes its lead over the wall clock to a file. Asking it over HTTP would put
    # a network call inside transactions, and caching the answer would let the two drift apart.
    if not (path := settings.SANDBOX_CLOCK_FILE):
        return timezone.now()
    # `read_text` makes more system calls, and every step and webhook asks the time.
    file = os.open(path, os.O_RDONLY)
    try:
        return timezone.now() + timedelta(seconds=float(os.read(file, 64)))
    finally:
        os.close(file)
