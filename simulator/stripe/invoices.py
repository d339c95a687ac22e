"""Invoices, the payments on them, and the steps from draft to paid or void."""

from simulator.stripe import listing, money, objects, payments, subscription_discounts
from simulator.stripe.endpoints import Resource
from simulator.stripe.expanding import LIST_OF
from simulator.stripe.params import TEXT, Choice, Fields
from simulator.web import Json
from simulator.world import World

invoices = Resource("invoice", "/v1/invoices")
invoice_payments = Resource("invoice_payment", "/v1/invoice_payments")

INVOICE_PAGE = "/invoice.stripe.com/i"

invoices.allow_retrieve()
invoices.allow_list(
    Fields(customer=TEXT, status=Choice("draft open paid uncollectible void"), subscription=TEXT),
    indexes=("subscription", "customer"),
    subscription=lambda invoice, wanted: invoice["_subscription"] == wanted,
)
invoice_payments.allow_retrieve()
invoice_payments.allow_list(
    Fields(
        invoice=TEXT,
        payment=Fields(
            "type",
            "payment_intent",
            payment_intent=TEXT,
            type=Choice("payment_intent payment_record"),
        ),
        status=Choice("canceled open paid"),
    ),
    indexes=("payment", "invoice"),
)


@invoices.on("GET", "/{id}/lines", listing.PAGING, returns=f"{LIST_OF}line_item")
def list_lines(world: World, params: Json, invoice_id: str) -> Json:
    lines = objects.find(world, "invoice", invoice_id)["lines"]
    return listing.page(lines["url"], lines["data"], params)


def of_subscription(world: World, subscription: Json, status: str) -> list[Json]:
    issued = objects.indexed(world, "invoice", "subscription", subscription["id"])
    return [invoice for invoice in issued if invoice["status"] == status]


def create(world: World, invoice: Json) -> None:
    subscription_discounts.record(world, invoice["_discounts"])
    objects.index(world, invoice, customer=invoice["customer"])
    if invoice["_subscription"]:
        objects.index(world, invoice, subscription=invoice["_subscription"])
    objects.save(world, invoice, "invoice.created")


def apply_balance(world: World, invoice: Json) -> int:
    """Returns the balance left: a credit, or a debt that is too small to charge."""
    balance = _customer(world, invoice).get("balance", 0) if invoice["_subscription"] else 0
    owed: int = invoice["total"] + balance
    is_carried = invoice["_subscription"] and owed < money.smallest_charge(invoice["currency"])
    due = 0 if is_carried else owed
    invoice.update(amount_due=due, amount_remaining=due, starting_balance=balance)
    return owed - due


def finalize(world: World, invoice: Json) -> None:
    customer = _customer(world, invoice)
    invoice.update(
        automatically_finalizes_at=None,
        effective_at=world.clock.timestamp(),
        ending_balance=apply_balance(world, invoice),
        hosted_invoice_url=f"{world.url}{INVOICE_PAGE}/{invoice['id']}",
        number=f"{customer['invoice_prefix']}-{customer['next_invoice_sequence']:04}",
        status="open",
    )
    invoice["status_transitions"]["finalized_at"] = world.clock.timestamp()
    customer["next_invoice_sequence"] += 1
    objects.save(world, customer)
    _move_balance(world, invoice, invoice["ending_balance"] - invoice["starting_balance"])
    objects.save(world, invoice, "invoice.finalized")


def add_payment(world: World, invoice: Json, intent_id: str) -> None:
    fields = {
        "amount_paid": None,
        "amount_requested": invoice["amount_due"],
        "currency": invoice["currency"],
        "invoice": invoice["id"],
        "is_default": True,
        "payment": {"payment_intent": intent_id, "type": "payment_intent"},
        "status": "open",
        "status_transitions": objects.nulls("canceled_at paid_at"),
    }
    payment = objects.new_without_metadata(world, "invoice_payment", "inpay", fields)
    objects.index(world, objects.save(world, payment), invoice=invoice["id"])
    objects.index(world, payment, payment=payment["payment"])
    invoice["_payments"]["data"].append(payment["id"])
    objects.save(world, invoice)


def intent_of(world: World, invoice: Json) -> Json:
    [payment] = _payments(world, invoice)
    return objects.table(world, "payment_intent")[payment["payment"]["payment_intent"]]


def mark_paid(world: World, invoice: Json) -> None:
    invoice.update(amount_paid=invoice["amount_due"], amount_remaining=0, attempted=True)
    _close(world, invoice, "paid", "paid")
    objects.emit(world, "invoice.payment_succeeded", invoice)
    for payment in _payments(world, invoice):
        payment.update(amount_paid=payment["amount_requested"], status="paid")
        payment["status_transitions"]["paid_at"] = world.clock.timestamp()
        objects.save(world, payment, "invoice_payment.paid")


def void(world: World, invoice: Json) -> None:
    for payment in _payments(world, invoice):
        payments.cancel(world, payment["payment"]["payment_intent"])
        payment["status"] = "canceled"
        payment["status_transitions"]["canceled_at"] = world.clock.timestamp()
        objects.save(world, payment)
    _move_balance(world, invoice, invoice["starting_balance"] - invoice["ending_balance"])
    _close(world, invoice, "void", "voided")


def mark_uncollectible(world: World, invoice: Json) -> None:
    _close(world, invoice, "uncollectible", "marked_uncollectible")


def stop_collecting(world: World, invoice: Json) -> None:
    stopped = objects.nulls("automatically_finalizes_at next_payment_attempt")
    objects.update(world, invoice, stopped | {"auto_advance": False})


def _close(world: World, invoice: Json, status: str, transition: str) -> None:
    invoice["status_transitions"][f"{transition}_at"] = world.clock.timestamp()
    objects.update(
        world, invoice, {"auto_advance": False, "next_payment_attempt": None, "status": status}
    )
    objects.emit(world, f"invoice.{transition}", invoice)


def _move_balance(world: World, invoice: Json, amount: int) -> None:
    customer = _customer(world, invoice)
    if not customer.get("deleted"):
        objects.update(world, customer, {"balance": customer["balance"] + amount})


def _payments(world: World, invoice: Json) -> list[Json]:
    return objects.indexed(world, "invoice_payment", "invoice", invoice["id"])


def _customer(world: World, invoice: Json) -> Json:
    return objects.table(world, "customer")[invoice["customer"]]
