"""Saves a reader's work in the study as DICOM objects."""

from collections.abc import Callable
from typing import Any

from django.db.models import Max
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from pydicom.dataset import Dataset
from pydicom.sr.coding import Code
from rest_framework import exceptions, serializers, status
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from pacs.access.models import User
from pacs.access.rules import may_store, visible_study
from pacs.archive.errors import OutOfResources, Refused
from pacs.archive.ingest import Origin, ingest_dataset
from pacs.archive.models import Instance, Study
from pacs.archive.objects import Unreadable, open_instance
from pacs.dicom.builders.annotations import Annotation, Kind, Quantity, Value
from pacs.dicom.builders.instance import Creation
from pacs.dicom.builders.presentation_state import View, presentation_state
from pacs.dicom.builders.references import ImageReference
from pacs.dicom.errors import DicomError
from pacs.dicom.header import Header
from viewer.api.annotation_serializer import AnnotationSerializer, FrameSerializer
from viewer.api.view_serializer import ViewSerializer

MAX_ITEMS = 1000
LAST_SERIES_NUMBER = 2**31 - 1
KEY_OBJECT_TITLES = {  # from CID 7010
    "of_interest": Code("113000", "DCM", "Of Interest"),
    "for_referring_provider": Code("113002", "DCM", "For Referring Provider"),
    "for_surgery": Code("113003", "DCM", "For Surgery"),
    "for_teaching": Code("113004", "DCM", "For Teaching"),
    "for_conference": Code("113005", "DCM", "For Conference"),
    "for_patient": Code("113007", "DCM", "For Patient"),
}

Json = dict[str, Any]


class PresentationStateSerializer(FrameSerializer):
    description = serializers.CharField(max_length=64, default="Saved view")
    view = ViewSerializer()
    annotations = serializers.ListField(child=AnnotationSerializer(), max_length=MAX_ITEMS, default=list)

    def validate(self, attrs: Json) -> Json:
        frame = (attrs["instance"], attrs["frame"])
        if any((annotation["instance"], annotation["frame"]) != frame for annotation in attrs["annotations"]):
            raise serializers.ValidationError({"annotations": "An annotation belongs to another image."})
        return attrs


class KeyObjectSelectionSerializer(serializers.Serializer):
    description = serializers.CharField(max_length=500, default="Key images")
    title = serializers.ChoiceField(list(KEY_OBJECT_TITLES), default="of_interest")
    images = serializers.ListField(child=FrameSerializer(), min_length=1, max_length=MAX_ITEMS)


class MeasurementReportSerializer(serializers.Serializer):
    description = serializers.CharField(max_length=64, default="Measurements")
    annotations = serializers.ListField(child=AnnotationSerializer(), min_length=1, max_length=MAX_ITEMS)


class SavedObjectSerializer(serializers.Serializer):
    series_instance_uid = serializers.CharField()
    sop_instance_uid = serializers.CharField()


class NotStored(exceptions.APIException):
    status_code = status.HTTP_409_CONFLICT


class ArchiveUnavailable(exceptions.APIException):
    status_code = status.HTTP_503_SERVICE_UNAVAILABLE


class _Submission:
    """A valid request to add an object to a study, from someone who may."""

    def __init__(self, request: Request, study_uid: str, serializer_class: type[serializers.Serializer]) -> None:
        self._study: Study = visible_study(request.user, study_uid)
        if not (isinstance(request.user, User) and may_store(request.user)):
            raise exceptions.PermissionDenied("Your role cannot add objects to a study.")
        self._user = request.user
        self._address = request.META.get("REMOTE_ADDR", "")
        serializer = serializer_class(data=request.data)
        serializer.is_valid(raise_exception=True)
        self.data: Json = serializer.validated_data
        self._instances: dict[str, Instance] = {}

    def images(self, frames: list[Json]) -> list[ImageReference]:
        images = self._study.instances.filter(has_pixel_data=True).select_related("series")
        wanted = {frame["instance"] for frame in frames}
        self._instances |= images.in_bulk(wanted, field_name="sop_instance_uid")
        return [self._reference(frame["instance"], frame["frame"]) for frame in frames]

    def annotations(self) -> list[Annotation]:
        entries = self.data["annotations"]
        return [_annotation(entry, image) for entry, image in zip(entries, self.images(entries), strict=True)]

    def store(self, source: ImageReference, build: Callable[[Header, Creation], Dataset]) -> Response:
        try:
            with open_instance(self._instances[source.sop_instance_uid]) as file:
                dataset = build(file.header, self._creation())
            receipt = ingest_dataset(dataset, Origin(self._user.get_username(), self._address))
        except (Unreadable, OutOfResources) as error:
            raise ArchiveUnavailable(str(error)) from error
        except (DicomError, Refused) as error:
            raise exceptions.ValidationError({"detail": str(error)}) from error
        if receipt.held:
            raise NotStored(f"The object waits in the holding area: {receipt.held.get_reason_display()}.")
        return Response(SavedObjectSerializer(receipt).data, status.HTTP_201_CREATED)

    def _reference(self, uid: str, frame: int) -> ImageReference:
        instance = self._instances.get(uid)
        if instance is None:
            raise exceptions.ValidationError({"detail": f"This study has no image {uid}."})
        frame_count = max(instance.number_of_frames or 1, 1)
        if frame > frame_count:
            raise exceptions.ValidationError({"detail": f"Image {uid} has no frame {frame}."})
        series_uid = instance.series.series_instance_uid
        return ImageReference(series_uid, instance.sop_class_uid, uid, frame if frame_count > 1 else None)

    def _creation(self) -> Creation:
        user = self._user
        highest = self._study.series.aggregate(highest=Max("series_number"))["highest"] or 0
        return Creation(
            author=f"{user.last_name or user.get_username()}^{user.first_name}",
            time=timezone.localtime(),
            series_number=min(highest + 1, LAST_SERIES_NUMBER),
            description=self.data["description"],
        )


def _annotation(entry: Json, image: ImageReference) -> Annotation:
    return Annotation(
        id=entry["id"],
        kind=Kind(entry["kind"]),
        image=image,
        points=[(x, y) for x, y in entry["points"]],
        label=entry["label"],
        values=[Value(Quantity(value["name"]), value["value"], value["unit"]) for value in entry["values"]],
        calibration=entry["calibration"],
    )


class PresentationStates(APIView):
    @extend_schema(request=PresentationStateSerializer, responses={201: SavedObjectSerializer})
    def post(self, request: Request, study: str) -> Response:
        """Save a view of one image as a Grayscale (or Color) Softcopy Presentation State."""
        submission = _Submission(request, study, PresentationStateSerializer)
        [image] = submission.images([submission.data])
        view = View(**submission.data["view"], annotations=submission.annotations())
        return submission.store(image, lambda source, creation: presentation_state(source, image, view, creation))


# The builders of documents are imported on first use: highdicom and its code tables would slow every start.


class KeyObjectSelections(APIView):
    @extend_schema(request=KeyObjectSelectionSerializer, responses={201: SavedObjectSerializer})
    def post(self, request: Request, study: str) -> Response:
        """Save key images as a Key Object Selection document."""
        from pacs.dicom.builders.key_objects import key_object_selection

        submission = _Submission(request, study, KeyObjectSelectionSerializer)
        images = submission.images(submission.data["images"])
        title = KEY_OBJECT_TITLES[submission.data["title"]]
        return submission.store(images[0], lambda source, new: key_object_selection(source, images, title, new))


class MeasurementReports(APIView):
    @extend_schema(request=MeasurementReportSerializer, responses={201: SavedObjectSerializer})
    def post(self, request: Request, study: str) -> Response:
        """Save annotations as a TID 1500 structured report."""
        from pacs.dicom.builders.measurement_report import measurement_report

        submission = _Submission(request, study, MeasurementReportSerializer)
        annotations = submission.annotations()
        return submission.store(annotations[0].image, lambda source, new: measurement_report(source, annotations, new))
