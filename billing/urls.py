from django.urls import include, path, re_path

from billing import buy_page, webhooks
from billing.portal import plan_pages

# Each route answers with or without a final slash: a redirect would turn a POST into a GET, and
# providers count it as a failed delivery.
urlpatterns = [
    re_path(r"^buy/(?P<slug>[\w-]+)/?$", buy_page.buy, name="buy"),
    re_path(r"^billing/webhook(?:/stripe)?/?$", webhooks.receive, {"provider": "stripe"}),
    re_path(r"^billing/webhook/paypal/?$", webhooks.receive, {"provider": "paypal"}),
    path("", include("billing.api.urls")),
    path("orders/<uuid:order_id>/cancel", plan_pages.cancel, name="cancel"),
    path("orders/<uuid:order_id>/plan", plan_pages.change_plan, name="change-plan"),
    path("orders/<uuid:order_id>/extend", plan_pages.extend, name="extend"),
]
