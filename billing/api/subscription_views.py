from typing import Any

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from billing import plan_changes
from billing.api.inputs import PriceField, StrictInput, find
from billing.api.serializers import SubscriptionSerializer
from billing.models import Subscription


class PreviewInput(StrictInput):
    price = PriceField()


class ChangeInput(PreviewInput):
    previewed_at = serializers.DateTimeField(required=False)


class SubscriptionView(APIView):
    def get(self, request: Request, subscription_id: str) -> Response:
        return _shown(_find(subscription_id))


class CancelView(APIView):
    def post(self, request: Request, subscription_id: str) -> Response:
        plan_changes.cancel(_find(subscription_id), "api")
        return _shown(_find(subscription_id))


class ResumeView(APIView):
    def post(self, request: Request, subscription_id: str) -> Response:
        plan_changes.resume(_find(subscription_id), "api")
        return _shown(_find(subscription_id))


class PreviewChangeView(APIView):
    def post(self, request: Request, subscription_id: str) -> Response:
        preview = plan_changes.preview(_find(subscription_id), **PreviewInput.read(request))
        return Response(
            {
                "price": preview.price.slug,
                "is_upgrade": preview.is_upgrade,
                "amount_due_now": preview.due_now.amount if preview.due_now else 0,
                "currency": preview.price.currency,
                "takes_effect_at": preview.takes_effect_at,
                "previewed_at": preview.previewed_at,
            }
        )


class ChangeView(APIView):
    def post(self, request: Request, subscription_id: str) -> Response:
        given = ChangeInput.read(request)
        page = plan_changes.change_plan(_find(subscription_id), actor="api", **given)
        return _shown(_find(subscription_id), confirm_url=page or None)


def _find(subscription_id: str) -> Subscription:
    return find(Subscription.objects.all(), subscription_id)


def _shown(subscription: Subscription, **more: Any) -> Response:
    return Response({**SubscriptionSerializer(subscription).data, **more})
