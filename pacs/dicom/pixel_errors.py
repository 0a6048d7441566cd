"""What can go wrong between stored pixel data and a frame, a converted object or a picture."""

from pacs.dicom.errors import DicomError


class NoPixels(DicomError):
    """The object is not an image."""


class NoSuchFrame(DicomError):
    pass


class Unsupported(DicomError):
    """The data may be sound, but there is no way to give it in the form asked for."""


class BadPixels(DicomError):
    """The pixel data is damaged, or contradicts the attributes that describe it."""


class CodecFailed(BadPixels):
    """A codec refused the data, crashed or hung."""
