"""The least that a Django site needs."""

import os
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from psycopg.conninfo import conninfo_to_dict


def configure(**more: Any) -> None:
    options = conninfo_to_dict(os.environ["DATABASE_URL"])
    database = {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": options.pop("dbname"),
        "OPTIONS": options,
        "CONN_MAX_AGE": 600,
    }
    settings.configure(
        SECRET_KEY="bench", ALLOWED_HOSTS=["*"], DATABASES={"default": database}, **more
    )


def healthz(request: HttpRequest) -> HttpResponse:
    return HttpResponse()
