from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from billing import fraud
from billing.api.inputs import StrictInput, find
from billing.api.serializers import CustomerSerializer
from billing.models import Customer


class CustomerChanges(StrictInput):
    is_trusted = serializers.BooleanField(required=False)


class CustomerView(APIView):
    def get(self, request: Request, customer_id: str) -> Response:
        return Response(CustomerSerializer(find(Customer.objects.all(), customer_id)).data)

    def patch(self, request: Request, customer_id: str) -> Response:
        changes = CustomerChanges.read(request)
        if "is_trusted" in changes:
            fraud.set_trusted(
                find(Customer.objects.all(), customer_id), "api", changes["is_trusted"]
            )
        return self.get(request, customer_id)
