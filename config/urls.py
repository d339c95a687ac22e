from django.contrib import admin
from django.http import HttpRequest, JsonResponse
from django.urls import include, path
from django.views.decorators.cache import never_cache
from django.views.generic import RedirectView


@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Says that this process answers. It asks no other service, so an outage restarts nothing."""
    return JsonResponse({"status": "ok"})


admin.site.index_title = "Overview"
admin.site.index_template = "admin/overview.html"

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("healthz", healthz),
    path("admin/", admin.site.urls),
    path("", include("billing.urls")),
    path("", include("fulfilment.urls")),
]
