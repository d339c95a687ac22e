"""The admin's look and its menu."""

from typing import Any

from django.templatetags.static import static
from django.urls import reverse_lazy

MODE_LABELS = {
    "sandbox": ("Sandbox", "info"),
    "test": ("Test mode", "warning"),
    "live": ("Live", "danger"),
}

# Section -> (title, icon, "app.model")
MENU = {
    "Sales": [
        ("Orders", "receipt_long", "billing.order"),
        ("Subscriptions", "autorenew", "billing.subscription"),
        ("Customers", "group", "billing.customer"),
        ("Payments", "payments", "billing.payment"),
        ("Refunds", "undo", "billing.refund"),
        ("Disputes", "gavel", "billing.dispute"),
        ("Abandoned", "shopping_cart", "fulfilment.recovery"),
        ("Licenses", "key", "billing.license"),
    ],
    "Catalog": [
        ("Products", "inventory_2", "billing.product"),
        ("Prices", "sell", "billing.price"),
    ],
    "Delivery": [
        ("Alerts", "warning", "fulfilment.alert"),
        ("Findings", "rule", "reconciliation.finding"),
        ("Comparisons", "compare_arrows", "reconciliation.comparison"),
        ("Runs", "conveyor_belt", "fulfilment.run"),
        ("Events", "webhook", "billing.webhookevent"),
        ("Emails", "mail", "fulfilment.email"),
        ("Notices", "notifications", "fulfilment.notice"),
        ("GitHub access", "code", "fulfilment.repositoryaccess"),
        ("Audit log", "history", "billing.auditentry"),
    ],
    "Access": [
        ("API keys", "vpn_key", "billing.apikey"),
        ("Webhook endpoints", "outbound", "fulfilment.webhookendpoint"),
        ("Webhook deliveries", "outbox", "fulfilment.webhookdelivery"),
        ("Staff", "badge", "auth.user"),
        ("Groups", "groups", "auth.group"),
    ],
}

TEAL = {
    "50": "#f0fdfa",
    "100": "#ccfbf1",
    "200": "#99f6e4",
    "300": "#5eead4",
    "400": "#2dd4bf",
    "500": "#14b8a6",
    "600": "#0f766e",
    "700": "#115e59",
    "800": "#134e4a",
    "900": "#0b3b38",
    "950": "#042f2e",
}


def unfold_settings(seller_name: str, mode: str) -> dict[str, Any]:
    label = MODE_LABELS[mode]
    return {
        "SITE_TITLE": seller_name,
        "SITE_HEADER": seller_name,
        "SITE_SYMBOL": "point_of_sale",
        "SITE_URL": None,
        "SITE_FAVICONS": [{"rel": "icon", "href": lambda request: static("tillkeeper/icon.svg")}],
        "SHOW_HISTORY": False,
        "ENVIRONMENT": lambda request: list(label),
        "ENVIRONMENT_TITLE_PREFIX": lambda request: f"[{label[0]}]",
        "COLORS": {"primary": TEAL},
        "STYLES": [lambda request: static("tillkeeper/admin.css")],
        "SIDEBAR": {
            "navigation": [
                {"title": section, "items": [_menu_item(*item) for item in items]}
                for section, items in MENU.items()
            ]
        },
    }


def _menu_item(title: str, icon: str, model: str) -> dict[str, Any]:
    app, name = model.split(".")
    return {
        "title": title,
        "icon": icon,
        "link": reverse_lazy(f"admin:{app}_{name}_changelist"),
        "permission": lambda request: request.user.has_perm(f"{app}.view_{name}"),
    }
