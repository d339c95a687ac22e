from typing import Any

from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from billing.api.checkout_input import CheckoutInput
from billing.api.inputs import find
from billing.api.serializers import OrderSerializer
from billing.checkout import CheckoutRequest, start_checkout
from billing.models import Order


class CheckoutView(APIView):
    def post(self, request: Request) -> Response:
        order = start_checkout(CheckoutRequest(**CheckoutInput.read(request)), actor="api")
        return Response({"id": order.id, "url": order.checkout_url}, status=201)


class OrderView(APIView):
    def get(self, request: Request, order_id: str) -> Response:
        orders = Order.objects.select_related("price", "customer", "entitlement__license")
        return Response(OrderSerializer(find(orders, order_id)).data)


class UnknownRouteView(APIView):
    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        raise NotFound("The API has no such route.")
