"""dj-stripe's webhook endpoint as its documentation sets it up, with no middleware."""

import os

from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.urls import path

from benchmarks.peers.site import configure, healthz

KEY = "sk_test_" + "x" * 24

configure(
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "djstripe"],
    # Its migrations take minutes to arrive at the same tables.
    MIGRATION_MODULES={"auth": None, "contenttypes": None, "djstripe": None},
    STRIPE_API_HOST=os.environ["STRIPE_API_URL"],
    STRIPE_API_VERSION=os.environ["STRIPE_API_VERSION"],
    STRIPE_TEST_SECRET_KEY=KEY,
    STRIPE_LIVE_MODE=False,
    DJSTRIPE_FOREIGN_KEY_TO_FIELD="id",
    LOGGING={
        "version": 1,
        "handlers": {"stderr": {"class": "logging.StreamHandler"}},
        "root": {"handlers": ["stderr"], "level": "ERROR"},
    },
)
application = get_wsgi_application()


def _routes() -> list[object]:
    from djstripe.models import Account, APIKey, Charge, Customer, Session, WebhookEndpoint
    from djstripe.views import ProcessWebhookView

    call_command("migrate", run_syncdb=True, verbosity=0)
    # The simulator plays neither the account nor these expansions. Both only save dj-stripe work.
    account, _ = Account.objects.get_or_create(id="acct_bench")
    APIKey.objects.get_or_create(secret=KEY, livemode=False, djstripe_owner_account=account)
    Charge.expand_fields = Customer.expand_fields = []
    Session.expand_fields = ["line_items"]
    endpoint, _ = WebhookEndpoint.objects.get_or_create(
        id="we_bench", secret=os.environ["WEBHOOK_SECRET"], enabled_events=["*"], livemode=False
    )
    # gunicorn forks after this.
    connection.close()
    view = ProcessWebhookView.as_view()
    return [path("healthz", healthz), path("webhook", view, {"uuid": endpoint.djstripe_uuid})]


urlpatterns = _routes()
