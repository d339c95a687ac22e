"""The page where a buyer approves an order."""

from simulator.paypal import buyers, orders
from simulator.paypal.errors import CannotDo
from simulator.paypal.money import display, money, value_of
from simulator.paypal.order_params import TAKEN_OFF
from simulator.paypal.resources import look_up
from simulator.rendering import PageNotFound, page
from simulator.web import Json, Reply, Request, Routes, redirect
from simulator.world import World

routes = Routes()

BUTTONS = {
    "pay": "Pay",
    "decline": "Pay with a card that is declined",
    "delay": "Pay by eCheck",
    "pay_and_close": "Pay and close the tab",
    "walk_away": "Walk away",
}
APPROVED = {"title": "Payment approved", "message": "You can close this tab."}
WALKED_AWAY = {"title": "You walked away", "message": "Nothing was approved."}


@routes.on("GET", orders.APPROVAL_PAGE)
def show_order(world: World, request: Request) -> Reply:
    order = _find(world, request)
    if not orders.awaits_buyer(order):
        return page("notice.html", APPROVED)
    problem = "That card is declined. Choose another way to pay." if order["instrument"] else ""
    return _approval_page(order, {}, problem)


@routes.on("POST", orders.APPROVAL_PAGE)
def submit_order(world: World, request: Request) -> Reply:
    order = _find(world, request)
    form = request.form
    button = form.get("button", "")
    if button == "walk_away":
        return leave(orders.cancel_url(order), WALKED_AWAY)
    # A second click on Pay leads where the first did.
    if orders.awaits_buyer(order):
        if button not in BUTTONS:
            return _approval_page(order, form, "Use one of the buttons.", 400)
        action = button.removesuffix("_and_close")
        try:
            orders.approve(world, order, action, form.get("name", ""), form.get("email", ""))
        except CannotDo as refusal:
            return _approval_page(order, form, str(refusal), 400)
    return leave(None if button == "pay_and_close" else orders.return_url(order), APPROVED)


def leave(url: str | None, notice: Json) -> Reply:
    return redirect(url) if url else page("notice.html", notice)


def _approval_page(order: Json, form: Json, problem: str, status: int = 200) -> Reply:
    context = {
        "title": f"Pay {order['context'].get('brand_name', 'the seller')}",
        "rows": _rows(order["unit"]),
        "total": display(order["unit"]["amount"]),
        "email": form.get("email") or order["payer"].get("email_address", buyers.DEFAULT_EMAIL),
        "name": form.get("name", ""),
        "buttons": list(BUTTONS.items()),
        "problem": problem,
    }
    return page("paypal_approval.html", context, status)


def _rows(unit: Json) -> list[tuple[str, str]]:
    currency = unit["amount"]["currency_code"]
    lines = [
        (
            item["name"] if item["quantity"] == "1" else f"{item['quantity']} x {item['name']}",
            value_of(item["unit_amount"]) * int(item["quantity"]),
        )
        for item in unit.get("items", [])
    ]
    for name, amount in unit["amount"].get("breakdown", {}).items():
        if value_of(amount) and (name != "item_total" or not unit.get("items")):
            label = name.removesuffix("_total").replace("_", " ").capitalize()
            lines.append((label, -value_of(amount) if name in TAKEN_OFF else value_of(amount)))
    if not lines and "description" in unit:
        lines.append((unit["description"], value_of(unit["amount"])))
    return [(label, display(money(value, currency))) for label, value in lines]


def _find(world: World, request: Request) -> Json:
    order = look_up(world, "orders", request.query.get("token", ""))
    if order is None:
        raise PageNotFound("PayPal has no such order. It may have expired.")
    return order
