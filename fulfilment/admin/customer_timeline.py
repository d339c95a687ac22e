"""A customer's history: money, access, emails and runs in one list."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Q
from django.urls import reverse

from billing.admin_display import at_provider, link, page_of
from billing.models import AuditEntry, Customer, Dispute, Order, Payment, Refund
from fulfilment.models import Email, Run

MOST_SHOWN = 100
# The rows of money say these better.
REPEATED = ["order.paid", "subscription.paid", "payment.refunded"]


@dataclass(frozen=True)
class Entry:
    at: datetime
    icon: str
    title: str
    path: str
    status: str = ""
    detail: str = ""
    links: tuple[str, ...] = ()


May = Callable[[str], bool]


def customer_timeline(customer: Customer, orders: list[Order], may: May) -> list[Entry]:
    """The latest first, and only what `may` lets the viewer see."""
    sources = {
        "billing.view_payment": _payments(customer, may),
        "billing.view_refund": _refunds(customer),
        "billing.view_dispute": _disputes(customer),
        "billing.view_auditentry": _facts(customer, orders),
        "fulfilment.view_email": _emails(orders),
        "fulfilment.view_run": _runs(orders),
    }
    entries = [entry for needed, source in sources.items() if may(needed) for entry in source]
    return sorted(entries, key=lambda entry: entry.at, reverse=True)[:MOST_SHOWN]


def _payments(customer: Customer, may: May) -> Iterator[Entry]:
    for payment in customer.payments.select_related("order").order_by("-paid_at")[:MOST_SHOWN]:
        links = [at_provider(payment.provider, "payment", payment.provider_id)]
        if payment.standing == Payment.Standing.KEPT and may("billing.refund_payment"):
            links.append(link(reverse("admin:billing_payment_refund", args=[payment.pk]), "Refund"))
        status = "paid" if payment.standing == Payment.Standing.KEPT else payment.standing
        title, detail = f"Payment of {payment.money}", payment.order.product_name
        yield Entry(payment.paid_at, "payments", title, page_of(payment), status, detail, (*links,))


def _refunds(customer: Customer) -> Iterator[Entry]:
    refunds = Refund.objects.filter(payment__customer=customer).select_related("payment")
    for refund in refunds.order_by("-pk")[:MOST_SHOWN]:
        there = at_provider(refund.payment.provider, "payment", refund.payment.provider_id)
        title = f"Refund of {refund.money}"
        yield Entry(refund.created_at, "undo", title, page_of(refund), refund.status, "", (there,))


def _disputes(customer: Customer) -> Iterator[Entry]:
    disputes = Dispute.objects.filter(payment__customer=customer).select_related("payment")
    for each in disputes.order_by("-pk")[:MOST_SHOWN]:
        there = at_provider(each.payment.provider, "dispute", each.provider_id)
        title = f"Dispute of {each.money}"
        yield Entry(
            each.created_at, "gavel", title, page_of(each), each.status, each.reason, (there,)
        )


def _facts(customer: Customer, orders: list[Order]) -> Iterator[Entry]:
    # What happened to a guest's order before it was paid names no customer.
    theirs = AuditEntry.objects.filter(Q(customer=customer) | Q(order__in=orders))
    for fact in theirs.exclude(action__in=REPEATED).order_by("-at")[:MOST_SHOWN]:
        title = fact.action.replace(".", " ").replace("_", " ").capitalize()
        is_access = fact.action.startswith(("access.", "benefit.", "free_access."))
        by = f" · by {fact.actor.partition(':')[2]}" if fact.actor.startswith("staff:") else ""
        icon = "key" if is_access else "history"
        yield Entry(fact.at, icon, title, page_of(fact), detail=fact.summary + by)


def _emails(orders: list[Order]) -> Iterator[Entry]:
    emails = Email.objects.filter(order__in=orders).exclude(template__startswith="admin_")
    for email in emails.defer("text", "html").order_by("-created_at")[:MOST_SHOWN]:
        to = f"to {', '.join(email.to)}" if email.to else ""
        yield Entry(email.created_at, "mail", str(email), page_of(email), email.status, to)


def _runs(orders: list[Order]) -> Iterator[Entry]:
    runs = Run.objects.filter(topic__in=[order.topic for order in orders])
    for run in runs.order_by("-created_at")[:MOST_SHOWN]:
        yield Entry(run.created_at, "conveyor_belt", f"Run {run}", page_of(run), run.status)
