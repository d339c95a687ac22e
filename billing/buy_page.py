"""`/buy/<price>`: the public way to start a purchase, always as a guest."""

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods

from billing import locales, providers
from billing.benefit_types import benefit_types
from billing.checkout import CheckoutRequest, start_checkout
from billing.cleaning import identifier
from billing.forms import BuyForm
from billing.models import Price
from billing.runtime.failures import Failure


# The form acts on no cookie, so there is nothing to forge, and a seller's site may post to it.
@csrf_exempt
@require_http_methods(["GET", "HEAD", "POST"])
def buy(request: HttpRequest, slug: str) -> HttpResponse:
    price = Price.objects.on_sale().filter(slug=identifier(slug).lower()).first()
    if price is None:
        raise Http404
    locale = locales.preferred_by_browser(request.GET.get("locale", "").replace("_", "-"))
    locale = locale or locales.preferred_by_browser(request.headers.get("Accept-Language", ""))
    with locales.speaking(locale):
        if request.method != "POST":
            return _page(request, price, BuyForm(initial={"quantity": 1, **request.GET.dict()}))
        form = BuyForm(request.POST)
        if not form.is_valid():
            return _page(request, price, form, status=400)
        try:
            order = start_checkout(
                CheckoutRequest(price=price, locale=locale, **form.cleaned_data), actor="buyer"
            )
        except ValidationError as error:
            form.add_error(None, error)
            return _page(request, price, form, status=400)
        except Failure:
            message = _(
                "We could not open the payment page. Nothing was charged. Please try again."
            )
            form.add_error(None, message)
            return _page(request, price, form, status=503)
        response = redirect(order.checkout_url)
        response.status_code = 303
        return response


def _page(request: HttpRequest, price: Price, form: BuyForm, status: int = 200) -> HttpResponse:
    benefits = list(price.product.benefits.all())
    form.fields["quantity"].widget.attrs["max"] = price.max_quantity
    context = {
        "price": price,
        "form": form,
        "benefits": benefits,
        "asks_github_username": any(
            benefit.kind in benefit_types() and benefit.type.needs_github_username
            for benefit in benefits
        ),
        "other_currencies": price.product.prices.on_sale().exclude(currency=price.currency),
        "providers": providers.choices(),
    }
    return render(request, "pages/buy.html", context, status=status)
