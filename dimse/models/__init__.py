from dimse.models.attribute_rules import AttributeRule, IngestRule, Remapping
from dimse.models.devices import ANY_AE_TITLE, Device, Permission, parse_network, validate_host
from dimse.models.remotes import Delivery, Remote, Retrieval
from dimse.models.rules import Condition, PrefetchRule, RoutingRule

__all__ = [
    "ANY_AE_TITLE",
    "AttributeRule",
    "Condition",
    "Delivery",
    "Device",
    "IngestRule",
    "Permission",
    "PrefetchRule",
    "Remapping",
    "Remote",
    "Retrieval",
    "RoutingRule",
    "parse_network",
    "validate_host",
]
