from django.contrib import admin
from django.urls import include, path
from drf_spectacular.views import SpectacularJSONAPIView

from pacs.server.health import healthz

urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("", include("pacs.dicomweb.urls")),
    path("api/", SpectacularJSONAPIView.as_view(), name="api"),
    path("api/", include("viewer.api.urls")),
    path("", include("dimse.web.urls")),
    path("admin/", admin.site.urls),
    path("", include("viewer.urls")),
]
