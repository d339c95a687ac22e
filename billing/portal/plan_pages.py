"""Cancelling, resuming, changing plan and adding time. Each acts on POST only, so that a mail
scanner which follows a link changes nothing."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from billing import offers, plan_changes, providers, terms
from billing.checkout import CheckoutRequest, start_checkout
from billing.models import Entitlement, Order, Price, Subscription
from billing.portal.order_link import order_view
from billing.runtime.failures import Failure


@dataclass(frozen=True)
class Option:
    price: Price
    terms: list[str]
    providers: list[tuple[str, str]]


def summary(order: Order) -> dict[str, Any]:
    """What the order's page says about time and renewal."""
    entitlement = order.entitlement
    if not order.paid_at or entitlement is None or entitlement.price.is_lifetime:
        return {}
    subscription = _subscription_behind(order)
    return {
        "entitlement": entitlement,
        "subscription": subscription,
        "can_resume": subscription and plan_changes.can_resume(subscription),
        "can_change": subscription and bool(plan_changes.other_plans(subscription)),
        "can_extend": bool(_prices_to_extend(entitlement)),
    }


@order_view
def cancel(request: HttpRequest, order: Order) -> HttpResponse:
    subscription = _subscription_or_404(order)

    def act() -> str:
        if "resume" in request.POST:
            plan_changes.resume(subscription, "buyer")
        else:
            plan_changes.cancel(subscription, "buyer")
        return ""

    if subscription.is_cancelled and request.method != "POST":
        return redirect(order.signed_path("order"))
    return _page(request, order, "pages/cancel.html", act, lambda: summary(order))


@order_view
def change_plan(request: HttpRequest, order: Order) -> HttpResponse:
    subscription = _subscription_or_404(order)
    chosen = Price.objects.filter(slug=_slug(request.GET.get("price", ""))).first()

    def act() -> str:
        try:
            previewed_at = datetime.fromtimestamp(int(request.POST["previewed_at"]), UTC)
        except (KeyError, ValueError, OverflowError, OSError):
            raise Http404 from None
        if chosen is None:
            raise Http404
        return plan_changes.change_plan(subscription, chosen, "buyer", previewed_at)

    def context() -> dict[str, Any]:
        shown = summary(order) | {"plans": plan_changes.other_plans(subscription)}
        if chosen and chosen in shown["plans"]:
            try:
                shown["preview"] = plan_changes.preview(subscription, chosen)
            except Failure:
                shown["problems"] = [_no_answer()]
        return shown

    return _page(request, order, "pages/change_plan.html", act, context)


@order_view
def extend(request: HttpRequest, order: Order) -> HttpResponse:
    entitlement = order.entitlement
    if not order.paid_at or entitlement is None:
        raise Http404
    options = []
    for price in _prices_to_extend(entitlement):
        with suppress(ValidationError):
            offer = offers.offer_to(order.buyer, order.email, price)
            said = terms.sentences(
                price,
                entitlement.seats,
                offer.trial_days,
                offer.first_charge_at,
                is_exact=not offer.deferred_until,
            )
            options.append(Option(price, said, providers.choices_for(price)))

    def act() -> str:
        slug, provider = request.POST.get("price"), request.POST.get("provider")
        for option in options:
            if option.price.slug == slug and provider in dict(option.providers):
                wanted = CheckoutRequest(
                    price=option.price,
                    provider=str(provider),
                    email=order.buyer.email,
                    organization=order.organization,
                    quantity=entitlement.seats,
                    customer=order.buyer,
                )
                return start_checkout(wanted, "buyer").checkout_url
        raise ValidationError(_("That is no longer on offer."))

    return _page(
        request, order, "pages/extend.html", act, lambda: summary(order) | {"options": options}
    )


def _page(
    request: HttpRequest,
    order: Order,
    template: str,
    act: Callable[[], str],
    context: Callable[[], dict[str, Any]],
) -> HttpResponse:
    """`act` returns where to go next, or "" for the order's page."""
    problems, status = [], 200
    if request.method == "POST":
        try:
            response = redirect(act() or order.signed_path("order"))
        except ValidationError as error:
            problems, status = error.messages, 400
        except Failure:
            problems, status = [_no_answer()], 503
        else:
            response.status_code = 303
            return response
    return render(
        request, template, {"order": order, "problems": problems} | context(), status=status
    )


def _no_answer() -> str:
    return _("The payment provider did not confirm this. Please try again in a minute.")


def _slug(typed: str) -> str:
    return typed if typed.isprintable() else ""


def _subscription_behind(order: Order) -> Subscription | None:
    """The one that renews what the order bought, even if a later order started it."""
    if order.entitlement is None or not order.paid_at:
        return None
    renewing = offers.renewing(order.entitlement)
    own = [each for each in renewing if each.order_id == order.pk]
    return next(
        iter(own or renewing), order.entitlement.subscriptions.order_by("started_at").last()
    )


def _subscription_or_404(order: Order) -> Subscription:
    if subscription := _subscription_behind(order):
        return subscription
    raise Http404


def _prices_to_extend(entitlement: Entitlement) -> list[Price]:
    if entitlement.price.is_lifetime or offers.renewing(entitlement):
        return []
    prices = Price.objects.on_sale().filter(
        product__in=entitlement.price.product.tiers(),
        billing__in=entitlement.price.billings_alike,
        currency=entitlement.price.currency,
        max_quantity__gte=entitlement.seats,
    )
    return list(prices.order_by("billing", "amount"))
