from django.contrib import admin
from django.urls import include, path, re_path
from django.views.generic import RedirectView

from config.monitoring import views as monitoring

admin.site.index_title = "Overview"
admin.site.index_template = "admin/overview.html"

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    re_path(r"^healthz/?$", monitoring.healthz),
    re_path(r"^readyz/?$", monitoring.readyz),
    re_path(r"^metrics/?$", monitoring.metrics),
    path("admin/", admin.site.urls),
    path("", include("billing.urls")),
    path("", include("fulfilment.urls")),
]
