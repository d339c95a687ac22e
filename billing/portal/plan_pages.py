"""Cancelling, resuming, changing plan and buying again. Each acts on POST only, so that a mail
scanner which follows a link changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from billing import offers, plan_changes, providers, terms
from billing.checkout import CheckoutRequest, start_checkout
from billing.models import Entitlement, Order, Payment, Price, Subscription
from billing.portal.order_link import order_view
from billing.portal.throttle import too_many_attempts, wait_before_checkout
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
        "is_disputed": entitlement.status == Entitlement.Status.SUSPENDED
        and entitlement.periods.filter(payment__standing=Payment.Standing.DISPUTED).exists(),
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
    found = (_option(order, price, entitlement.seats) for price in _prices_to_extend(entitlement))
    options = list(filter(None, found))

    def act() -> str:
        chosen = [each for each in options if each.price.slug == request.POST.get("price")]
        return _open_checkout(request, order, next(iter(chosen), None), entitlement.seats)

    return _page(
        request, order, "pages/extend.html", act, lambda: summary(order) | {"options": options}
    )


def start_again(request: HttpRequest, order: Order) -> HttpResponse:
    """Offers what an order that failed or expired was for, to the same customer."""
    if order.status not in {Order.Status.FAILED, Order.Status.EXPIRED}:
        return redirect(order.signed_path("order"))
    is_on_sale = Price.objects.on_sale().filter(pk=order.price_id).exists()
    option = _option(order, order.price, order.quantity) if is_on_sale else None

    def act() -> str:
        return _open_checkout(request, order, option, order.quantity)

    return _page(request, order, "pages/start_again.html", act, lambda: {"option": option})


def _option(order: Order, price: Price, quantity: int) -> Option | None:
    try:
        offer = offers.offer_to(order.customer, order.email, price)
    except ValidationError:
        return None
    is_exact = not offer.deferred_until
    said = terms.sentences(
        price, quantity, offer.trial_days, offer.first_charge_at, is_exact=is_exact
    )
    return Option(price, said, providers.choices_for(price))


def _open_checkout(request: HttpRequest, order: Order, option: Option | None, quantity: int) -> str:
    provider = request.POST.get("provider", "")
    if option is None or provider not in dict(option.providers):
        raise ValidationError(_("That is no longer on offer."))
    if wait_before_checkout(request):
        raise ValidationError(too_many_attempts())
    wanted = CheckoutRequest(
        price=option.price,
        provider=provider,
        email=order.customer.email if order.customer else order.email,
        name=order.name,
        organization=order.organization,
        github_username=order.github_username,
        locale=order.locale,
        quantity=quantity,
        success_url="" if order.is_paid else order.success_url,
        metadata=order.metadata,
        customer=order.customer,
    )
    return start_checkout(wanted, "buyer").checkout_url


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
