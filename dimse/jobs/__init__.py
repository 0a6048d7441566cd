"""Importing this registers the DICOM network's work with the worker."""

from dimse.jobs import commitment, printing, retrieving, sending

__all__ = ["commitment", "printing", "retrieving", "sending"]
