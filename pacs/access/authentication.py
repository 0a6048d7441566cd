"""Finds the user behind an Authorization header."""

import base64

from pacs.access.models import Token, User


def user_for(authorization: str) -> User | None:
    """For `Bearer TOKEN`, or Basic with any name and the token as the password."""
    scheme, _, credentials = authorization.strip().partition(" ")
    if scheme.lower() == "basic":
        try:
            credentials = base64.b64decode(credentials).decode("latin_1").rpartition(":")[2]
        except ValueError:
            return None
    elif scheme.lower() != "bearer":
        return None
    users = User.objects.filter(is_active=True, tokens__digest=Token.hash(credentials.strip()), tokens__revoked_at=None)
    return next(iter(users), None)
