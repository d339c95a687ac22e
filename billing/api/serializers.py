"""What the seller's app reads. Amounts are integers of minor units."""

from rest_framework import serializers

from billing.models import Customer, Grant, License, Order


class CustomerSerializer(serializers.ModelSerializer):
    class Meta:
        model = Customer
        fields = ["id", "external_id", "organization", "email", "name"]


class LicenseSerializer(serializers.ModelSerializer):
    class Meta:
        model = License
        fields = ["key", "status", "seats"]


class GrantSerializer(serializers.ModelSerializer):
    class Meta:
        model = Grant
        fields = ["kind", "value", "status", "granted_at"]


class OrderSerializer(serializers.ModelSerializer):
    price = serializers.CharField(source="price.slug")
    customer = CustomerSerializer(allow_null=True)
    license = LicenseSerializer(allow_null=True)
    benefits = GrantSerializer(source="grants", many=True)

    class Meta:
        model = Order
        fields = [
            "id",
            "number",
            "status",
            "provider",
            "price",
            "quantity",
            "currency",
            "subtotal_amount",
            "discount_amount",
            "tax_amount",
            "total_amount",
            "email",
            "github_username",
            "customer",
            "license",
            "benefits",
            "metadata",
            "page_url",
            "invoice_url",
            "created_at",
            "paid_at",
        ]
