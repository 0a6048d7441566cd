"""What Key Object Selection documents and structured reports share."""

from collections.abc import Iterable

from highdicom import sr
from pydicom.dataset import Dataset
from pydicom.sr.codedict import codes
from pydicom.sr.coding import Code

from pacs.dicom.builders.instance import Creation, item, new_instance
from pacs.dicom.builders.references import ImageReference, evidence, frame_reference
from pacs.dicom.builders.text import person_name
from pacs.dicom.header import Header

CONTAINS = "CONTAINS"
HAS_CONCEPT_MOD = "HAS CONCEPT MOD"
HAS_OBS_CONTEXT = "HAS OBS CONTEXT"


def with_children(content: Dataset, children: Iterable[Dataset]) -> Dataset:
    content.add_new("ContentSequence", "SQ", list(children))
    return content


def container(
    name: Code, children: Iterable[Dataset], template_id: str | None = None, relationship: str | None = CONTAINS
) -> Dataset:
    return with_children(sr.ContainerContentItem(name, False, template_id, relationship), children)


def image_item(image: ImageReference, relationship: str) -> Dataset:
    """An IMAGE content item. TID 2010 and TID 320 give it no concept name, which highdicom would insist on."""
    return item(RelationshipType=relationship, ValueType="IMAGE", ReferencedSOPSequence=[frame_reference(image)])


def observer_context(author: str) -> list[Dataset]:
    """TID 1002, for a person."""
    return [
        sr.CodeContentItem(codes.DCM.ObserverType, codes.DCM.Person, HAS_OBS_CONTEXT),
        sr.PnameContentItem(codes.DCM.PersonObserverName, person_name(author), HAS_OBS_CONTEXT),
    ]


def new_document(
    sop_class_uid: str,
    modality: str,
    source: Header,
    creation: Creation,
    root: Dataset,
    images: Iterable[ImageReference],
) -> Dataset:
    dataset = new_instance(sop_class_uid, modality, source, creation)
    dataset.ContentDate = dataset.InstanceCreationDate
    dataset.ContentTime = dataset.InstanceCreationTime
    dataset.ReferencedPerformedProcedureStepSequence = []
    dataset.CurrentRequestedProcedureEvidenceSequence = [evidence(dataset.StudyInstanceUID, images)]
    dataset.update(root)
    return dataset
