"""When two equal Patient IDs can be one person's: an issuer that is not named contradicts none."""

from django.db.models import OuterRef, Q, Value
from django.db.models.lookups import Exact


def agree(one: str, other: str) -> bool:
    return one == other or not one or not other


def agreeing_with(issuer: str | OuterRef) -> Q:
    """The same, as a condition on rows."""
    if not issuer:
        return Q()
    rows = Q(issuer_of_patient_id=issuer) | Q(issuer_of_patient_id="")
    return rows if isinstance(issuer, str) else rows | Q(Exact(issuer, Value("")))
