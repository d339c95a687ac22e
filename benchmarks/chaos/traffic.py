"""What buyers and the seller do."""

from collections.abc import Sequence
from contextlib import suppress

from benchmarks.chaos import records
from benchmarks.chaos.purchases import Purchase, RefundWish
from benchmarks.chaos.shop import Shop, attempts
from config.stack.errors import StackError


def buy(shop: Shop, purchase: Purchase) -> None:
    shop.control("POST", "github/users", login=purchase.login)
    purchase.order_id = shop.api(
        "POST",
        "/billing/checkout",
        purchase.login,
        price=purchase.item.slug,
        provider=purchase.provider,
        email=purchase.email,
        external_id=purchase.login,
        github_username=purchase.login,
    )["id"]
    purchase.checkout_id = shop.api("GET", f"/api/v1/orders/{purchase.order_id}")["checkout_id"]
    page = f"{purchase.provider}/checkouts/{purchase.checkout_id}"
    paid = shop.control("POST", page, action="pay", email=purchase.email)
    purchase.return_url = paid["redirect_url"]
    if purchase.returns:
        shop.visit(purchase.return_url)


def refund(shop: Shop, purchase: Purchase, wish: RefundWish) -> None:
    payment = _newest_payment(shop, purchase, as_the_app_sees_it=wish.through_api)
    left = purchase.item.amount - sum(n for each, n in purchase.refunds_asked if each == payment)
    amount = left if wish.is_full else purchase.item.amount // 3
    if wish.through_api:
        shop.api(
            "POST",
            f"/api/v1/orders/{purchase.order_id}/refund",
            f"refund-{len(purchase.refunds_asked)}",
            payment=payment,
            amount=amount,
            cancel_subscription=wish.cancels and purchase.item.is_weekly,
        )
    else:
        shop.control("POST", f"{purchase.provider}/payments/{payment}/refund", amount=amount)
    purchase.refunds_asked.append((payment, amount))


def accept_invitations(shop: Shop, purchases: Sequence[Purchase]) -> None:
    willing = {purchase.login for purchase in purchases if purchase.accepts_invitations}
    for repository in {name for purchase in purchases for name in purchase.item.repositories}:
        path = f"github/repos/{repository}"
        for invitation in shop.control("GET", path)["invitations"]:
            if invitation["login"] in willing:
                # A refund may have withdrawn it since it was listed.
                with suppress(StackError):
                    shop.control("POST", f"{path}/accept", login=invitation["login"])


def _newest_payment(shop: Shop, purchase: Purchase, *, as_the_app_sees_it: bool) -> str:
    """A buyer who wants money back, and is told that none has come, opens their order's page."""
    for _ in attempts():
        if as_the_app_sees_it:
            listed = shop.api("GET", f"/api/v1/orders/{purchase.order_id}")["payments"]
            ids = [payment["id"] for payment in sorted(listed, key=lambda p: p["paid_at"])]
        else:
            taken = records.payments_at(purchase.provider, shop, [purchase])
            ids = [payment.id for payment in taken if payment.email == purchase.email]
        if ids:
            return str(ids[-1])
        if shop.api("GET", f"/api/v1/orders/{purchase.order_id}")["status"] == "expired":
            raise NeverCharged
        shop.visit(purchase.return_url)
    raise StackError(f"The payment of {purchase.login} never showed.")


class NeverCharged(Exception):
    """The approval lapsed before it was captured. The judge counts that sale as lost."""
