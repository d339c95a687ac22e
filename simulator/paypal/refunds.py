"""The Payments API's refunds, of captures and of subscriptions' sales alike."""

from decimal import Decimal

from simulator.paypal import disputing, refunding
from simulator.paypal.errors import Unprocessable
from simulator.paypal.money import MONEY, WITHOUT_DECIMALS, is_too_precise, value_of
from simulator.paypal.payments import CAPTURES_PATH
from simulator.paypal.refund_view import PATH, represent
from simulator.paypal.resources import created, find, table
from simulator.paypal.shapes import read_v2_body, shape, text
from simulator.web import Json, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

REFUND = shape(
    amount=MONEY, invoice_id=text(1, 127), custom_id=text(1, 127), note_to_payer=text(1, 255)
)


@routes.on("POST", CAPTURES_PATH + "/{id}/refund")
def refund_payment(world: World, request: Request, payment_id: str) -> Reply:
    params = read_v2_body(request, REFUND)
    payment = find(world, "payments", payment_id)
    asked = _checked_value(params.pop("amount"), payment) if "amount" in params else None
    value = refunding.allowed_value(world, payment, asked)
    if "invoice_id" in params and _invoice_is_refunded(world, params["invoice_id"]):
        raise Unprocessable("DUPLICATE_INVOICE_ID", "Another refund has this invoice_id.")
    refund = refunding.give_back(world, payment, value, **params)
    disputing.close_refunded_inquiries(world, payment)
    return created(request, represent(world, refund))


@routes.on("GET", PATH + "/{id}")
def show_refund(world: World, request: Request, refund_id: str) -> Reply:
    return json_reply(represent(world, find(world, "refunds", refund_id)))


def _checked_value(amount: Json, payment: Json) -> Decimal:
    currency = payment["amount"]["currency_code"]
    if amount["currency_code"] != currency:
        issue = "REFUND_CAPTURE_CURRENCY_MISMATCH"
        raise Unprocessable(issue, f"The payment is in {currency}.", "/amount/currency_code")
    if is_too_precise(amount):
        issue = "DECIMALS_NOT_SUPPORTED" if currency in WITHOUT_DECIMALS else "DECIMAL_PRECISION"
        raise Unprocessable(issue, f"It has too many decimals for {currency}.", "/amount/value")
    if value_of(amount) <= 0:
        raise Unprocessable("CANNOT_BE_ZERO_OR_NEGATIVE", "It must be above zero.", "/amount/value")
    return value_of(amount)


def _invoice_is_refunded(world: World, invoice_id: str) -> bool:
    return any(
        refund.get("invoice_id") == invoice_id and refund["status"] in refunding.STANDING
        for refund in table(world, "refunds")
    )
