from django import template

from dimse.models import Remote
from pacs.access.rules import may_store

register = template.Library()


@register.simple_tag(takes_context=True)
def other_archives(context: template.Context) -> bool:
    """Whether the user has any to search."""
    return may_store(context["user"]) and Remote.objects.filter(is_archive=True).exists()
