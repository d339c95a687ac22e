"""Money taken: an order's capture or a subscription's sale. One table holds both."""

from decimal import Decimal

from simulator.clock import iso
from simulator.paypal import events
from simulator.paypal.errors import CannotDo
from simulator.paypal.money import fee_and_net, money, value_of
from simulator.paypal.resources import find, link, new_id, pick, present, table
from simulator.web import Json, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

CAPTURES_PATH = "/v2/payments/captures"
MERCHANT = {"email_address": "seller@example.com", "merchant_id": "SELLER2345678"}
PAID = ("COMPLETED", "PARTIALLY_REFUNDED", "REFUNDED")
EVENT_BY_STATUS = {"COMPLETED": "COMPLETED", "PENDING": "PENDING", "DECLINED": "DENIED"}


@routes.on("GET", CAPTURES_PATH + "/{id}")
def show_capture(world: World, request: Request, capture_id: str) -> Reply:
    return json_reply(as_whole_capture(world, find(world, "payments", capture_id)))


def take_capture(world: World, order: Json, status: str) -> Json:
    unit = order["unit"]
    amount = money(unit["amount"]["value"], unit["amount"]["currency_code"])
    references = pick(unit, "invoice_id", "custom_id")
    payment = _record(
        world, status, amount, world.clock.timestamp(), order_id=order["id"], **references
    )
    _announce_capture(world, payment)
    return payment


def end_pending_capture(world: World, order: Json, status: str) -> None:
    payment = table(world, "payments").get(order["capture_id"] or "")
    if payment is None or payment["status"] != "PENDING":
        raise CannotDo("This order has no pending capture.")
    payment.update(status=status, updated=world.clock.timestamp())
    _announce_capture(world, table(world, "payments").save(payment))


def take_sale(world: World, subscription: Json, amount: Json, tax: Decimal) -> None:
    payment = record_sale(world, subscription, amount, tax, world.clock.timestamp())
    events.publish(world, "PAYMENT.SALE.COMPLETED", as_sale(world, payment))


def record_sale(world: World, subscription: Json, amount: Json, tax: Decimal, at: int) -> Json:
    payment = _record(
        world,
        "COMPLETED",
        amount,
        at,
        subscription_id=subscription["id"],
        tax=money(tax, amount["currency_code"]),
        payer=subscription["subscriber"],
        **pick(subscription, "custom_id"),
    )
    subscription["last_payment"] = {"amount": amount, "time": iso(at)}
    subscription.setdefault("sale_ids", []).append(payment["id"])
    return payment


def sales_of(world: World, subscription: Json) -> list[Json]:
    return [table(world, "payments")[sale_id] for sale_id in subscription.get("sale_ids", [])]


def payer_of(world: World, payment: Json) -> Json:
    holder = table(world, "orders")[payment["order_id"]] if "order_id" in payment else payment
    payer: Json = holder["payer"]
    return payer


def as_capture(world: World, payment: Json) -> Json:
    fee, net = fee_and_net(payment["amount"])
    receivable = {"gross_amount": payment["amount"], "paypal_fee": fee, "net_amount": net}
    links = [link(world, "self", f"{CAPTURES_PATH}/{payment['id']}")]
    if "order_id" in payment:
        links.append(link(world, "up", f"/v2/checkout/orders/{payment['order_id']}"))
    return present(
        **pick(payment, "id", "status", "amount", "invoice_id", "custom_id"),
        status_details={"reason": "ECHECK"} if payment["status"] == "PENDING" else None,
        final_capture=True,
        seller_protection={"status": "NOT_ELIGIBLE"},
        seller_receivable_breakdown=receivable if payment["status"] in PAID else None,
        create_time=iso(payment["created"]),
        update_time=iso(payment["updated"]),
        links=links,
    )


def as_whole_capture(world: World, payment: Json) -> Json:
    """Outside its order, a capture has more fields."""
    related = {"related_ids": pick(payment, "order_id")}
    return as_capture(world, payment) | {"supplementary_data": related, "payee": MERCHANT}


def as_sale(world: World, payment: Json) -> Json:
    amount = payment["amount"]
    currency = amount["currency_code"]
    subtotal = money(value_of(amount) - value_of(payment["tax"]), currency)
    return present(
        id=payment["id"],
        state=payment["status"].lower(),
        amount={
            "total": amount["value"],
            "currency": currency,
            "details": {"subtotal": subtotal["value"], "tax": payment["tax"]["value"]},
        },
        payment_mode="INSTANT_TRANSFER",
        protection_eligibility="INELIGIBLE",
        transaction_fee={"value": fee_and_net(amount)[0]["value"], "currency": currency},
        billing_agreement_id=payment["subscription_id"],
        custom=payment.get("custom_id"),
        create_time=iso(payment["created"]),
        update_time=iso(payment["updated"]),
        links=[link(world, "self", f"/v1/payments/sale/{payment['id']}")],
    )


def as_transaction(payment: Json) -> Json:
    fee, net = fee_and_net(payment["amount"])
    return {
        **pick(payment, "id", "status"),
        "amount_with_breakdown": {
            "gross_amount": payment["amount"],
            "fee_amount": fee,
            "tax_amount": payment["tax"],
            "net_amount": net,
        },
        "payer_name": payment["payer"]["name"],
        "payer_email": payment["payer"]["email_address"],
        "time": iso(payment["created"]),
    }


def _record(world: World, status: str, amount: Json, at: int, **more: object) -> Json:
    payment = {"id": new_id(17), "status": status, "amount": amount, "created": at, "updated": at}
    return table(world, "payments").save(payment | more)


def _announce_capture(world: World, payment: Json) -> None:
    event_type = f"PAYMENT.CAPTURE.{EVENT_BY_STATUS[payment['status']]}"
    events.publish(world, event_type, as_whole_capture(world, payment))
