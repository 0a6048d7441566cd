from dimse.admin import devices, remotes, rules

__all__ = ["devices", "remotes", "rules"]
