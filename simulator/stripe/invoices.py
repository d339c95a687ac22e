from simulator.stripe import listing, objects
from simulator.stripe.endpoints import Resource
from simulator.stripe.params import TEXT, Choice, Fields
from simulator.web import Json
from simulator.world import World

invoices = Resource("invoice", "/v1/invoices")

INVOICE_PAGE = "/invoice.stripe.com/i"

invoices.allow_retrieve()
invoices.allow_list(Fields(customer=TEXT, status=Choice("draft open paid uncollectible void")))


def issue_for_checkout(world: World, session: Json) -> Json:
    """Checkout issues its invoice only once the session is paid."""
    invoice = objects.new(world, "invoice", "in", _fields(world, session))
    lines = [_line(invoice, item) for item in session["_line_items"]["data"]]
    invoice["lines"] = listing.list_object(f"{invoices.path}/{invoice['id']}/lines", lines)
    objects.save(world, invoice, "invoice.created")
    _finalize(world, invoice)
    _mark_paid(world, invoice)
    return invoice


def _finalize(world: World, invoice: Json) -> None:
    customer = objects.table(world, "customer")[invoice["customer"]]
    invoice.update(
        effective_at=world.clock.timestamp(),
        ending_balance=0,
        hosted_invoice_url=f"{world.url}{INVOICE_PAGE}/{invoice['id']}",
        number=f"{customer['invoice_prefix']}-{customer['next_invoice_sequence']:04}",
        status="open",
    )
    invoice["status_transitions"]["finalized_at"] = world.clock.timestamp()
    customer["next_invoice_sequence"] += 1
    objects.save(world, customer)
    objects.save(world, invoice, "invoice.finalized")


def _mark_paid(world: World, invoice: Json) -> None:
    invoice.update(amount_paid=invoice["total"], amount_remaining=0, attempted=True, status="paid")
    invoice["status_transitions"]["paid_at"] = world.clock.timestamp()
    objects.save(world, invoice, "invoice.paid")
    objects.emit(world, "invoice.payment_succeeded", invoice)


def _fields(world: World, session: Json) -> Json:
    asked = session["invoice_creation"]["invoice_data"]
    buyer = session["customer_details"]
    items = session["_line_items"]["data"]
    total, tax = session["amount_total"], session["total_details"]["amount_tax"]
    discount = session["total_details"]["amount_discount"]
    discount_ids = [objects.new_id("di") for _ in session["discounts"]]
    return {
        **{name: asked[name] for name in ("description", "footer", "metadata")},
        **{
            f"customer_{name}": buyer[name]
            for name in ("address", "email", "name", "phone", "tax_exempt", "tax_ids")
        },
        **objects.nulls(
            "application default_payment_method due_date effective_at ending_balance "
            "hosted_invoice_url invoice_pdf next_payment_attempt number parent receipt_number"
        ),
        **dict.fromkeys(["amount_overpaid", "amount_paid", "amount_shipping", "attempt_count"], 0),
        "amount_due": total,
        "amount_remaining": total,
        "attempted": False,
        "auto_advance": False,
        "automatic_tax": session["automatic_tax"] | {"disabled_reason": None},
        "billing_reason": "manual",
        "collection_method": "send_invoice",
        "currency": session["currency"],
        "customer": session["customer"],
        "default_tax_rates": [],
        "discounts": discount_ids,
        "issuer": {"type": "self"},
        "payment_settings": objects.nulls(
            "default_mandate payment_method_options payment_method_types"
        ),
        "period_end": world.clock.timestamp(),
        "period_start": world.clock.timestamp(),
        "post_payment_credit_notes_amount": 0,
        "pre_payment_credit_notes_amount": 0,
        "starting_balance": 0,
        "status": "draft",
        "status_transitions": objects.nulls(
            "finalized_at marked_uncollectible_at paid_at voided_at"
        ),
        "subtotal": session["amount_subtotal"],
        "total": total,
        "total_discount_amounts": [{"amount": discount, "discount": id_} for id_ in discount_ids],
        "total_excluding_tax": total - tax,
        "total_taxes": [_tax(item) for item in items if item["amount_tax"]],
    }


def _tax(item: Json) -> Json:
    is_inclusive = item["price"]["tax_behavior"] == "inclusive"
    return {
        "amount": item["amount_tax"],
        "tax_behavior": "inclusive" if is_inclusive else "exclusive",
        "tax_rate_details": {"tax_rate": "txr_simulated"},
        "taxability_reason": "standard_rated",
        "taxable_amount": item["amount_total"] - item["amount_tax"],
        "type": "tax_rate_details",
    }


def _line(invoice: Json, item: Json) -> Json:
    price = item["price"]
    return {
        "id": objects.new_id("il"),
        "object": "line_item",
        "amount": item["amount_subtotal"],
        "currency": item["currency"],
        "description": item["description"],
        "discountable": True,
        "discounts": [],
        "invoice": invoice["id"],
        "livemode": False,
        "metadata": {},
        "parent": None,
        "period": {"start": invoice["period_start"], "end": invoice["period_end"]},
        "pricing": {
            "price_details": {"price": price["id"], "product": price["product"]},
            "type": "price_details",
            "unit_amount_decimal": price["unit_amount_decimal"],
        },
        "quantity": item["quantity"],
        "subtotal": item["amount_subtotal"],
        "taxes": [_tax(item)] if item["amount_tax"] else [],
    }
