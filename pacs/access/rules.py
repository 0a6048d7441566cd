"""Who may do what. Every HTTP and WebSocket read starts from `visible_to`."""

from collections.abc import Callable, Sequence

from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser
from django.db.models import Q, QuerySet
from django.shortcuts import get_object_or_404

from pacs.access.models import Grant, ReferringName, Role, ShareLink, User
from pacs.archive.models import Study

Principal = AbstractBaseUser | AnonymousUser

_DEPARTMENT = (Role.ADMIN, Role.RADIOLOGIST, Role.TECHNOLOGIST)


# Other apps add ways in which a study is a referrer's.
REFERRALS: list[Callable[[User], Q]] = []


class Guest(AnonymousUser):
    """Someone who has opened share links."""

    is_active = True  # type: ignore[assignment]

    def __init__(self, link_ids: Sequence[int]) -> None:
        self.link_ids = link_ids
        self.username = "share link " + ", ".join(map(str, link_ids))  # type: ignore[assignment]

    @property
    def is_authenticated(self) -> bool:  # type: ignore[override]
        return True


def visible_to(principal: Principal) -> QuerySet[Study]:
    if sees_every_study(principal):
        return Study.objects.all()
    if isinstance(principal, Guest):
        return Study.objects.filter(
            pk__in=ShareLink.objects.in_force().filter(pk__in=principal.link_ids).values("study")
        )
    if not (isinstance(principal, User) and _has_role(principal, Role.REFERRER)):
        return Study.objects.none()
    names = ReferringName.objects.filter(user=principal).values("identity")
    grants = Grant.objects.in_force().filter(Q(user=principal) | Q(group__in=principal.groups.all()))
    theirs = Q(referring_physician_identity__in=names) | Q(pk__in=grants.values("study"))
    for referral in REFERRALS:
        theirs |= referral(principal)
    return Study.objects.filter(theirs)


def visible_study(principal: Principal, study_instance_uid: str) -> Study:
    """Raises Http404, for a hidden study as for one that does not exist."""
    return get_object_or_404(visible_to(principal), study_instance_uid=study_instance_uid)


def sees_every_study(principal: Principal) -> bool:
    return _has_role(principal, *_DEPARTMENT)


def may_store(principal: Principal) -> bool:
    return _has_role(principal, *_DEPARTMENT)


def may_report(principal: Principal) -> bool:
    return _has_role(principal, Role.RADIOLOGIST)


def may_delete(principal: Principal) -> bool:
    return _has_role(principal, Role.ADMIN)


def _has_role(principal: Principal, *roles: Role) -> bool:
    return isinstance(principal, User) and principal.is_active and principal.role in roles
