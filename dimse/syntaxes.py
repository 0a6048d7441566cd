"""Picks one transfer syntax from those that a peer proposes in a presentation context."""

from collections.abc import Sequence

from pydicom import uid
from pydicom.uid import UID

# Explicit first, because it keeps the VR of private elements.
NATIVE = (uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian)

_LOSSLESS = frozenset(
    {
        *NATIVE,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
        uid.JPEGLossless,
        uid.JPEGLosslessSV1,
        uid.JPEGLSLossless,
        uid.JPEG2000Lossless,
        uid.JPEG2000MCLossless,
        uid.HTJ2KLossless,
        uid.HTJ2KLosslessRPCL,
        "1.2.840.10008.1.2.1.98",  # Encapsulated Uncompressed
        "1.2.840.10008.1.2.4.110",  # JPEG XL Lossless
        "1.2.840.10008.1.2.8.1",  # Deflated Image Frame Compression
    }
)


def for_receiving(proposed: Sequence[UID]) -> UID:
    """The sender's own preference, but never one that could make it compress lossily while it offers better."""
    if _is_video(proposed[0]):
        return proposed[0]  # nobody makes video on the fly, and few can undo it
    first = next((syntax for syntax in proposed if syntax in _LOSSLESS), proposed[0])
    return (best_native(proposed) or first) if first in NATIVE else first


def for_sending(proposed: Sequence[UID]) -> UID:
    """For C-GET, which negotiates before anyone knows what will be asked for: one that every object can take."""
    return proposed[0] if _is_video(proposed[0]) else best_native(proposed) or for_receiving(proposed)


def best_native(proposed: Sequence[UID]) -> UID | None:
    return next((syntax for syntax in NATIVE if syntax in proposed), None)


def _is_video(syntax: UID) -> bool:
    return syntax in uid.MPEGTransferSyntaxes
