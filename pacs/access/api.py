"""Hands Django REST framework the user that the middleware found."""

from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import SessionAuthentication


class Authentication(SessionAuthentication):
    """Also checks CSRF, unless the middleware waived that for a token."""


class AuthenticationSchema(OpenApiAuthenticationExtension):
    target_class = Authentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
