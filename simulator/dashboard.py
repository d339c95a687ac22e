"""The page over the control API."""

import json
from collections.abc import Iterable
from datetime import timedelta

from simulator import faults
from simulator.clock import iso
from simulator.github import accounts, repositories
from simulator.paypal import overview, resources
from simulator.providers import SERVICES
from simulator.rendering import page
from simulator.stripe import objects, paying, payment_overview, portal
from simulator.stripe.money import format_money
from simulator.web import Json, Reply, Request, Routes
from simulator.webhooks import FIRST_STATUS_BY_MODE
from simulator.world import World

routes = Routes()

ROWS_SHOWN = 20


@routes.on("GET", "/")
def dashboard(world: World, request: Request) -> Reply:
    sessions = objects.table(world, "checkout.session")
    context = {
        "now": iso(world.clock.now()),
        "lead": str(timedelta(seconds=round(world.clock.lead))) if world.clock.lead else "",
        "checkouts": [_checkout(world, session) for session in _latest(sessions)],
        "stripe_subscriptions": [
            portal.summary(world, subscription)
            for subscription in _latest(objects.table(world, "subscription"))
        ],
        "stripe_payments": payment_overview.latest(world, ROWS_SHOWN),
        "paypal_orders": [
            overview.order_row(world, order)
            for order in _latest(resources.existing(world, "orders"))
        ],
        "paypal_subscriptions": [
            overview.subscription_row(world, subscription)
            for subscription in _latest(resources.existing(world, "subscriptions"))
        ],
        "paypal_payments": [
            overview.payment_row(world, payment)
            for payment in _latest(resources.table(world, "payments"))
        ],
        "paypal_refunds": map(overview.refund_row, _latest(resources.table(world, "refunds"))),
        "paypal_disputes": map(overview.dispute_row, _latest(resources.table(world, "disputes"))),
        "paypal_endpoint": world.paypal_webhooks.endpoint,
        "webhooks": world.webhooks.settings,
        "modes": list(FIRST_STATUS_BY_MODE),
        "deliveries": _latest(world.deliveries()),
        "services": list(SERVICES),
        "kinds": faults.KINDS,
        "faults": list(world.faults.rules),
        "accounts": _latest(accounts.table(world)),
        "repositories": [
            repositories.summary(world, repository)
            for repository in _latest(repositories.table(world))
        ],
        "analytics": _latest(world.store["posthog.events"]),
        "calls": [
            call | {"params": json.dumps(call["params"], indent=2, ensure_ascii=False)}
            for call in _latest(world.store["calls"])
        ],
        "rows_shown": ROWS_SHOWN,
    }
    return page("dashboard.html", context)


def _latest(rows: Iterable[Json]) -> list[Json]:
    return list(rows)[: -ROWS_SHOWN - 1 : -1]


def _checkout(world: World, session: Json) -> Json:
    return {
        "id": session["id"],
        "url": session["url"],
        "email": (session["customer_details"] or {}).get("email"),
        "total": format_money(session["amount_total"], session["currency"]),
        "stage": paying.stage(world, session),
    }
