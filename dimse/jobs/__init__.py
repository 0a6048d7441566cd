"""Importing this registers the DICOM network's work with the worker."""

from dimse.jobs import commitment, retrieving, sending

__all__ = ["commitment", "retrieving", "sending"]
