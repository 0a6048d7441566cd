"""The Basic Application Level Confidentiality Profile (PS3.15 annex E)."""

from pacs.dicom.deidentification.profile import Options, write_deidentified
from pacs.dicom.deidentification.risk import may_show_identity

__all__ = ["Options", "may_show_identity", "write_deidentified"]
