from django.conf import settings
from django.http import HttpRequest
from django.urls import get_script_prefix


def site_url(request: HttpRequest) -> str:
    """Where users reach Lightbox, with no slash at the end."""
    return settings.PACS_PUBLIC_URL or f"{request.scheme}://{request.get_host()}{get_script_prefix().rstrip('/')}"
