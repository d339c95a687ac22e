from django.urls import path, re_path

from billing import buy_page, logo, webhooks
from billing.api import subscription_views as subscriptions
from billing.api import views as api
from billing.api.customer_view import CustomerView
from billing.api.refund_view import RefundView
from billing.api.usage_view import UsageView
from billing.portal import account_pages, license_pages, plan_pages, sign_in_pages

SUBSCRIPTION = r"^api/v1/subscriptions/(?P<subscription_id>[^/]+)"

# Each route answers with or without a final slash: a redirect would turn a POST into a GET, and
# providers count it as a failed delivery.
urlpatterns = [
    re_path(r"^buy/(?P<slug>[\w-]+)/?$", buy_page.buy, name="buy"),
    re_path(r"^billing/webhook(?:/stripe)?/?$", webhooks.receive, {"provider": "stripe"}),
    re_path(r"^billing/webhook/paypal/?$", webhooks.receive, {"provider": "paypal"}),
    re_path(r"^billing/checkout/?$", api.CheckoutView.as_view()),
    re_path(r"^api/v1/orders/(?P<order_id>[^/]+)/?$", api.OrderView.as_view()),
    re_path(rf"{SUBSCRIPTION}/?$", subscriptions.SubscriptionView.as_view()),
    re_path(rf"{SUBSCRIPTION}/cancel/?$", subscriptions.CancelView.as_view()),
    re_path(rf"{SUBSCRIPTION}/resume/?$", subscriptions.ResumeView.as_view()),
    re_path(rf"{SUBSCRIPTION}/preview-change/?$", subscriptions.PreviewChangeView.as_view()),
    re_path(rf"{SUBSCRIPTION}/change/?$", subscriptions.ChangeView.as_view()),
    re_path(r"^api/v1/orders/(?P<order_id>[^/]+)/refund/?$", RefundView.as_view()),
    re_path(r"^api/v1/customers/(?P<customer_id>[^/]+)/?$", CustomerView.as_view()),
    re_path(r"^api/v1/usage/?$", UsageView.as_view()),
    re_path(r"^api/", api.UnknownRouteView.as_view()),
    path("orders/<uuid:order_id>/cancel", plan_pages.cancel, name="cancel"),
    path("orders/<uuid:order_id>/plan", plan_pages.change_plan, name="change-plan"),
    path("orders/<uuid:order_id>/extend", plan_pages.extend, name="extend"),
    path("orders/<uuid:order_id>/payment-method", plan_pages.payment_method, name="payment-method"),
    path("orders/<uuid:order_id>/receipts/<int:payment_id>", account_pages.receipt, name="receipt"),
    path("orders/<uuid:order_id>/replace-key", license_pages.replace_key, name="replace-key"),
    path(
        "orders/<uuid:order_id>/activations/<int:activation_id>/free",
        license_pages.free_activation,
        name="free-activation",
    ),
    path("portal/sign-in", sign_in_pages.sign_in, name="portal-sign-in"),
    path("portal/sign-out", sign_in_pages.sign_out, name="portal-sign-out"),
    path("portal/payments", account_pages.payments, name="portal-payments"),
    path("portal/details/<uuid:customer_id>", account_pages.details, name="portal-details"),
    path("logo", logo.serve, name="logo"),
]
