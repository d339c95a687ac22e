"""Charges a subscription's invoices, tries again, and gives up."""

from simulator.clock import DAY, HOUR
from simulator.stripe import (
    invoices,
    invoicing,
    lifecycle,
    objects,
    payment_methods,
    payments,
    references,
)
from simulator.web import Json
from simulator.world import World

COLLECT_JOB = "stripe.collect_invoice"
DRAFT_LIFE = HOUR
RETRY_GAPS = (3 * DAY, 5 * DAY, 7 * DAY)
OUTCOMES = ("succeed", "fail", "authenticate")
STATUS_AFTER_RETRIES = ("cancel", "unpaid")


def would_fail(world: World, subscription: Json, invoice: Json) -> bool:
    can_pay = payment_methods.of_subscription(world, subscription)
    is_charged = invoice["amount_due"] and not subscription["pause_collection"]
    return bool(is_charged and not (can_pay and subscription["_payments"] == "succeed"))


def collect_later(world: World, subscription: Json, invoice: Json) -> None:
    """An unpaid subscription still gets its invoices, but they stay drafts."""
    if subscription["status"] == "unpaid":
        invoice["auto_advance"] = False
    else:
        due = invoice["period_end"] + DRAFT_LIFE
        invoice.update(automatically_finalizes_at=due, next_payment_attempt=due)
        world.agenda.add(due, COLLECT_JOB, invoice["id"])
    invoices.create(world, invoice)


def collect_now(world: World, subscription: Json, invoice: Json) -> None:
    invoices.create(world, invoice)
    collect(world, subscription, invoice)


def collect_when_due(world: World, invoice_id: str) -> None:
    invoice = objects.table(world, "invoice")[invoice_id]
    subscription = subscription_of(world, invoice)
    if not invoice["next_payment_attempt"]:
        return
    if objects.table(world, "customer")[invoice["customer"]].get("deleted"):
        invoices.stop_collecting(world, invoice)
        return
    if invoice["status"] == "draft":
        invoicing.recount_usage(world, invoice)
    with lifecycle.changing(world, subscription):
        collect(world, subscription, invoice)


def subscription_of(world: World, invoice: Json) -> Json:
    return objects.table(world, "subscription")[invoice["_subscription"]]


def open_for_payment(world: World, subscription: Json, invoice: Json) -> None:
    invoices.finalize(world, invoice)
    if invoice["amount_due"] and "_checkout" in invoice:
        session = objects.table(world, "checkout.session")[invoice["_checkout"]]
        intent = payments.intent_for_checkout(world, session, invoice["amount_due"])
        invoices.add_payment(world, invoice, intent["id"])
    elif invoice["amount_due"]:
        is_first = invoice["billing_reason"] == "subscription_create"
        fields = {
            "amount": invoice["amount_due"],
            "currency": invoice["currency"],
            "customer": invoice["customer"],
            "description": "Subscription creation" if is_first else "Subscription update",
            "payment_details": references.naming(invoice),
        }
        invoices.add_payment(world, invoice, payments.create_intent(world, fields)["id"])
    else:
        settle(world, subscription, invoice)


def is_payable(world: World, invoice: Json) -> bool:
    if invoice["status"] != "open" or not invoice["_subscription"]:
        return False
    is_deleted = objects.table(world, "customer")[invoice["customer"]].get("deleted")
    return not is_deleted and invoices.intent_of(world, invoice)["status"] != "processing"


def pay_in_person(world: World, invoice: Json) -> None:
    """The customer pays, with a method that works for later charges too."""
    subscription = subscription_of(world, invoice)
    with lifecycle.changing(world, subscription):
        customer = objects.table(world, "customer")[invoice["customer"]]
        method = payment_methods.of_subscription(world, subscription)
        intent = invoices.intent_of(world, invoice)
        payments.start_charge(
            world, intent, method or payment_methods.give_default(world, customer, "visa")
        )
        payments.succeed(world, intent)
        subscription["_payments"] = "succeed"
        settle(world, subscription, invoice)


def settle(world: World, subscription: Json, invoice: Json) -> None:
    if invoice["amount_due"]:
        # Stripe counts a payment by hand only if it is the first attempt.
        invoice["attempt_count"] = max(invoice["attempt_count"], 1)
    invoices.mark_paid(world, invoice)
    if _holds_update(subscription, invoice):
        subscription.update(subscription["_held"]["changes"], pending_update=None, _held=None)
        lifecycle.announce(world, subscription, "pending_update_applied")
    if subscription["status"] in ("incomplete", "past_due", "unpaid") and (
        subscription["latest_invoice"] == invoice["id"]
        or not invoices.of_subscription(world, subscription, "open")
    ):
        subscription["status"] = "active"


def collect(world: World, subscription: Json, invoice: Json) -> None:
    pause = (subscription["pause_collection"] or {}).get("behavior")
    if invoice["status"] != "draft":
        _attempt(world, subscription, invoice)
    elif pause == "keep_as_draft":
        invoices.stop_collecting(world, invoice)
    elif pause:
        invoices.finalize(world, invoice)
        (invoices.void if pause == "void" else invoices.mark_uncollectible)(world, invoice)
    else:
        open_for_payment(world, subscription, invoice)
        if invoice["status"] == "open":
            _attempt(world, subscription, invoice)


def _attempt(world: World, subscription: Json, invoice: Json) -> None:
    intent = invoices.intent_of(world, invoice)
    method = payment_methods.of_subscription(world, subscription)
    invoice.update(attempt_count=invoice["attempt_count"] + 1, attempted=True)
    if method and subscription["_payments"] == "authenticate":
        payments.require_action(world, intent, method)
    elif method:
        payments.start_charge(world, intent, method)
        if subscription["_payments"] == "succeed":
            payments.succeed(world, intent)
            settle(world, subscription, invoice)
            return
        payments.fail(world, intent)
    _note_failure(world, subscription, invoice, needs_action=intent["status"] == "requires_action")


def _note_failure(world: World, subscription: Json, invoice: Json, *, needs_action: bool) -> None:
    is_dunned = subscription["status"] != "incomplete" and not _holds_update(subscription, invoice)
    gaps = RETRY_GAPS[invoice["attempt_count"] - 1 :] if is_dunned else ()
    attempted_at = invoice["next_payment_attempt"] or world.clock.timestamp()
    retry_at = attempted_at + gaps[0] if gaps else None
    invoice.update(auto_advance=bool(retry_at), next_payment_attempt=retry_at)
    objects.save(world, invoice, "invoice.payment_failed")
    if needs_action:
        objects.emit(world, "invoice.payment_action_required", invoice)
    if retry_at:
        world.agenda.add(retry_at, COLLECT_JOB, invoice["id"])
        if subscription["status"] == "active" and invoice["attempt_count"] == 1:
            subscription["status"] = "past_due"
    elif is_dunned and subscription["status"] == "past_due":
        if subscription["_after_retries"] == "unpaid":
            subscription["status"] = "unpaid"
        else:
            lifecycle.end(world, subscription, "payment_failed", attempted_at)


def _holds_update(subscription: Json, invoice: Json) -> bool:
    return bool(subscription["_held"] and subscription["_held"]["invoice"] == invoice["id"])
