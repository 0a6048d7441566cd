"""Who may do what. Every HTTP and WebSocket read starts from `visible_to`."""

from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser
from django.db.models import QuerySet

from pacs.access.models import ReferringName, Role, User
from pacs.archive.models import Study

Principal = AbstractBaseUser | AnonymousUser

_DEPARTMENT = (Role.ADMIN, Role.RADIOLOGIST, Role.TECHNOLOGIST)


def visible_to(principal: Principal) -> QuerySet[Study]:
    if sees_every_study(principal):
        return Study.objects.all()
    if _has_role(principal, Role.REFERRER):
        names = ReferringName.objects.filter(user__username=principal.get_username()).values("identity")
        return Study.objects.filter(referring_physician_identity__in=names)
    return Study.objects.none()


def sees_every_study(principal: Principal) -> bool:
    return _has_role(principal, *_DEPARTMENT)


def may_store(principal: Principal) -> bool:
    return _has_role(principal, *_DEPARTMENT)


def may_delete(principal: Principal) -> bool:
    return _has_role(principal, Role.ADMIN)


def _has_role(principal: Principal, *roles: Role) -> bool:
    return isinstance(principal, User) and principal.is_active and principal.role in roles
