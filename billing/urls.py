from django.urls import re_path

from billing import buy_page, webhooks
from billing.api import views as api

# Each route answers with or without a final slash: a redirect would turn a POST into a GET, and
# providers count it as a failed delivery.
urlpatterns = [
    re_path(r"^buy/(?P<slug>[\w-]+)/?$", buy_page.buy, name="buy"),
    re_path(r"^billing/webhook(?:/stripe)?/?$", webhooks.receive, {"provider": "stripe"}),
    re_path(r"^billing/webhook/paypal/?$", webhooks.receive, {"provider": "paypal"}),
    re_path(r"^billing/checkout/?$", api.CheckoutView.as_view()),
    re_path(r"^api/v1/orders/(?P<order_id>[^/]+)/?$", api.OrderView.as_view()),
    re_path(r"^api/", api.UnknownRouteView.as_view()),
]
