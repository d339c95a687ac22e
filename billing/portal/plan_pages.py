"""Cancelling, resuming, changing plan and buying again. Each acts on POST only, so that a mail
scanner which follows a link changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from billing import offers, plan_changes, providers, signals, terms, usage
from billing.admin_display import page_of
from billing.checkout import CheckoutRequest, start_checkout
from billing.models import Entitlement, Order, Payment, Price, Subscription
from billing.portal.access import order_path, order_view, see_other, signed_in_order_view
from billing.portal.throttle import too_many_attempts, wait_before_checkout
from billing.runtime.failures import Failure, StaffMustAct


@dataclass(frozen=True)
class Option:
    price: Price
    terms: list[str]
    providers: list[tuple[str, str]]


def summary(order: Order) -> dict[str, Any]:
    """What the order's page says about time and renewal."""
    entitlement = order.entitlement
    if not order.paid_at or entitlement is None or entitlement.paid_until is None:
        return {}
    subscription = subscription_of(entitlement, order)
    is_metered = subscription is not None and subscription.price.is_metered
    return {
        "used": usage.used_this_period(subscription) if subscription and is_metered else 0,
        "entitlement": entitlement,
        "subscription": subscription,
        "is_disputed": entitlement.status == Entitlement.Status.SUSPENDED
        and entitlement.periods.filter(payment__standing=Payment.Standing.DISPUTED).exists(),
        "can_resume": subscription and plan_changes.can_resume(subscription),
        "can_change": subscription and bool(plan_changes.other_plans(subscription)),
        "can_extend": bool(_prices_to_extend(entitlement)),
    }


def subscription_of(entitlement: Entitlement, order: Order) -> Subscription | None:
    """The one that renews what the order bought, even if a later order started it."""
    renewing = offers.renewing(entitlement)
    own = [each for each in renewing if each.order_id == order.pk]
    latest = max(entitlement.subscriptions.all(), key=lambda each: each.started_at, default=None)
    return next(iter(own or renewing), latest)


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
        return redirect(order_path(request, order))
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
    options = _options(order, _prices_to_extend(entitlement), entitlement.seats)

    def act() -> str:
        chosen = [each for each in options if each.price.slug == request.POST.get("price")]
        return _open_checkout(request, order, next(iter(chosen), None), entitlement.seats)

    return _page(
        request, order, "pages/extend.html", act, lambda: summary(order) | {"options": options}
    )


@signed_in_order_view
def payment_method(request: HttpRequest, order: Order) -> HttpResponse:
    subscription = _subscription_or_404(order)
    problem = f"payment-method-page:{subscription.provider}"

    def act() -> str:
        back = settings.PUBLIC_URL + order_path(request, order)
        try:
            page = providers.get_provider(subscription.provider).payment_method_page(
                subscription, back
            )
        except StaffMustAct as refusal:
            signals.staff_needed.send(
                Subscription,
                key=problem,
                title="A customer could not change their payment method",
                detail=str(refusal),
                path=page_of(subscription),
            )
            raise
        signals.staff_no_longer_needed.send(Subscription, key=problem)
        return page

    if request.method != "POST":
        return see_other(order_path(request, order))
    return _page(request, order, "pages/order_action.html", act, dict)


def start_again(request: HttpRequest, order: Order) -> HttpResponse:
    """Offers what an order that failed or expired was for, to the same customer."""
    if order.status not in {Order.Status.FAILED, Order.Status.EXPIRED}:
        return redirect(order_path(request, order))
    is_on_sale = Price.objects.on_sale().filter(pk=order.price_id).exists()
    option = next(iter(_options(order, [order.price] if is_on_sale else [], order.quantity)), None)

    def act() -> str:
        return _open_checkout(request, order, option, order.quantity)

    return _page(request, order, "pages/start_again.html", act, lambda: {"option": option})


def _options(order: Order, prices: list[Price], quantity: int) -> list[Option]:
    """The prices all add to one entitlement, so those with the same terms get the same offer."""
    options = []
    known: dict[tuple[bool, int], offers.Offer] = {}
    for price in prices:
        kind = (price.is_subscription, price.trial_days)
        if kind not in known:
            try:
                known[kind] = offers.offer_to(order.customer, order.email, price)
            except ValidationError:
                continue
        offer = known[kind]
        is_exact = not offer.deferred_until
        said = terms.sentences(
            price, quantity, offer.trial_days, offer.first_charge_at, is_exact=is_exact
        )
        options.append(Option(price, said, providers.choices_for(price)))
    return options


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
            return see_other(act() or order_path(request, order))
        except ValidationError as error:
            problems, status = error.messages, 400
        except Failure:
            problems, status = [_no_answer()], 503
    return render(
        request, template, {"order": order, "problems": problems} | context(), status=status
    )


def _no_answer() -> str:
    return _("The payment provider did not confirm this. Please try again in a minute.")


def _slug(typed: str) -> str:
    return typed if typed.isprintable() else ""


def _subscription_or_404(order: Order) -> Subscription:
    entitlement = order.entitlement if order.paid_at else None
    if entitlement and (subscription := subscription_of(entitlement, order)):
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
