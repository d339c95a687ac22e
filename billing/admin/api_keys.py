from django.contrib import admin
from rest_framework_api_key.admin import APIKeyModelAdmin
from unfold.admin import ModelAdmin

from billing.models import ApiKey


@admin.register(ApiKey)
class ApiKeyAdmin(APIKeyModelAdmin, ModelAdmin):
    pass
