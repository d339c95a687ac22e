"""The floor: a Django view that verifies a Stripe webhook and inserts it, with no middleware."""

import json
import os

import psycopg
import stripe
from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.http import HttpRequest, HttpResponse
from django.urls import path

from benchmarks.peers.site import configure, healthz

TABLE = "CREATE TABLE IF NOT EXISTS event (id text PRIMARY KEY, payload text)"


def receive(request: HttpRequest) -> HttpResponse:
    payload, signature = request.body.decode(), request.headers["Stripe-Signature"]
    stripe.WebhookSignature.verify_header(payload, signature, os.environ["WEBHOOK_SECRET"], 300)
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO event VALUES (%s, %s) ON CONFLICT DO NOTHING",
            [json.loads(payload)["id"], payload],
        )
    return HttpResponse("ok", headers={"Content-Length": "2"})


with psycopg.connect(os.environ["DATABASE_URL"]) as database:
    database.execute(TABLE)
configure(ROOT_URLCONF=__name__)
urlpatterns = [path("healthz", healthz), path("webhook", receive)]
application = get_wsgi_application()
