"""`POST /api/v1/orders/<id>/refund`"""

from typing import Any

from django.core.exceptions import ValidationError
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from billing import refunds
from billing.api.inputs import StrictInput, find, optional_text
from billing.models import Order, Payment


class MinorUnitsField(serializers.IntegerField):
    def to_internal_value(self, data: Any) -> int:
        # An IntegerField reads 10.00 as 10, which would refund ten cents.
        if "." in str(data):
            raise serializers.ValidationError("Give it in minor units: 1000 for 10.00 USD.")
        return super().to_internal_value(data)


class RefundInput(StrictInput):
    payment = optional_text(255)
    amount = MinorUnitsField(min_value=1, required=False)
    cancel_subscription = serializers.BooleanField(default=False)


class RefundView(APIView):
    def post(self, request: Request, order_id: str) -> Response:
        given = RefundInput.read(request)
        key = request.headers.get("Idempotency-Key", "").strip()
        if len(key) > 200 or not key.isprintable():
            raise ValidationError({"Idempotency-Key": "Use up to 200 printable characters."})
        payment = _payment(find(Order.objects.all(), order_id), given.pop("payment", ""))
        wanted = refunds.request(payment, "api", key=key and f"api:{key}", **given)
        body = {
            "id": wanted.pk,
            "status": wanted.status,
            "payment": payment.provider_id,
            "amount": wanted.amount,
            "currency": payment.currency,
        }
        return Response(body, status=202)


def _payment(order: Order, provider_id: str) -> Payment:
    found = list(order.payments.filter(**{"provider_id": provider_id} if provider_id else {})[:2])
    if len(found) == 1:
        return found[0]
    problem = "The order has several: name one." if found else "The order has no such payment."
    raise ValidationError({"payment": problem})
