"""Key Object Selection documents (PS3.3 A.35.4, TID 2010)."""

from collections.abc import Sequence

from highdicom import sr
from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.sr.codedict import codes
from pydicom.sr.coding import Code

from pacs.dicom.builders.documents import CONTAINS, container, image_item, new_document, observer_context
from pacs.dicom.builders.instance import Creation
from pacs.dicom.builders.references import ImageReference
from pacs.dicom.builders.text import paragraphs
from pacs.dicom.header import Header


def key_object_selection(source: Header, images: Sequence[ImageReference], title: Code, creation: Creation) -> Dataset:
    """Marks images of the study that `source` belongs to. The title comes from CID 7010."""
    content = observer_context(creation.author)
    if description := paragraphs(creation.description):
        content.append(sr.TextContentItem(codes.DCM.KeyObjectDescription, description, CONTAINS))
    content += [image_item(image, CONTAINS) for image in dict.fromkeys(images)]
    root = container(title, content, "2010", relationship=None)
    return new_document(uid.KeyObjectSelectionDocumentStorage, "KO", source, creation, root, images)
