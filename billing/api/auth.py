from django.http import HttpRequest
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from billing.models import ApiKey


class BearerKeyAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[None, object]:
        scheme, _, secret = request.headers.get("Authorization", "").strip().partition(" ")
        if scheme.lower() != "bearer" or not secret.isprintable():
            raise AuthenticationFailed("Send the header `Authorization: Bearer <api key>`.")
        try:
            key = ApiKey.objects.get_from_key(secret.strip())
        except ApiKey.DoesNotExist:
            raise AuthenticationFailed("The API key is wrong or was revoked.") from None
        if key.has_expired:
            raise AuthenticationFailed("The API key has expired.")
        return None, key

    def authenticate_header(self, request: HttpRequest) -> str:
        return "Bearer"


class ReadOnlyKey(PermissionDenied):
    default_code = "read_only_key"
    default_detail = "This API key is read-only. Use a full key."


class HasApiKey(BasePermission):
    """Any key may read. Every other method needs a full key."""

    def has_permission(self, request: Request, view: object) -> bool:
        if not isinstance(request.auth, ApiKey):
            return False
        if request.auth.is_read_only and request.method not in SAFE_METHODS:
            raise ReadOnlyKey
        return True
