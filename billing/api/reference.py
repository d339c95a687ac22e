"""`/api/schema` and `/api/docs`, and the answer to a route that does not exist."""

from functools import cache
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.renderers import OpenApiJsonRenderer
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.views import APIView


@require_safe
def schema(request: HttpRequest) -> HttpResponse:
    return HttpResponse(_rendered_schema(), content_type="application/json")


@require_safe
def docs(request: HttpRequest) -> HttpResponse:
    return render(request, "pages/api_docs.html", {"seller": settings.SELLER_NAME})


class UnknownRouteView(APIView):
    schema = None

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        raise NotFound("The API has no such route. /api/docs lists them.")


@cache
def _rendered_schema() -> bytes:
    found = SchemaGenerator().get_schema(public=True)  # type: ignore[no-untyped-call]
    return bytes(OpenApiJsonRenderer().render(found))
