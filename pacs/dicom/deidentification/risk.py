"""Which objects may show who the patient is, whatever their attributes say."""

from pydicom.uid import UID

from pacs.dicom.header import Header

# Words in the names of classes whose content comes straight from a detector or a calculation.
_PLAIN_CLASSES = (
    *("CT Image", "MR Image", "MR Spectroscopy", "Positron Emission", "PET Image", "Nuclear Medicine", "Radiography"),
    *("X-Ray Image", "X-Ray Angiographic", "X-Ray Radiofluoroscopic", "XA Image", "XRF Image", "X-Ray 3D", "Breast"),
    *("RT ", "Segmentation", "Registration", "Parametric Map", "Real World Value", "ECG", "Hemodynamic"),
    *(" SR ", "Key Object", "Presentation State"),
)
_CAPTURES = ("SCREEN", "CAPTURE", "DOSE_INFO", "DOSE REPORT", "PROTOCOL", "CT_SOM5 PROT")


def may_show_identity(header: Header) -> str:
    """Why, or nothing. A class that is not known to be plain is taken to be a risk."""
    name = UID(header.text("SOPClassUID")).name
    if not any(words in name for words in _PLAIN_CLASSES):
        return f"{name.removesuffix(' Storage')} may carry the patient's identity"
    if header.text("BurnedInAnnotation").upper() == "YES":
        return "It declares burned-in text"
    if any(word in header.text("ImageType").upper() for word in _CAPTURES) or header.text("ConversionType"):
        return "It is a capture or a scan"
    bits = (
        header.numbers(each)
        for tag, each in header.elements.items()
        if tag & 0xFF01FFFF == 0x60000100 and header.vr(each) == "US"
    )
    return "It has an overlay inside its pixels" if any(value > 1 for values in bits for value in values) else ""
