import csv
import io

import pytest
from pydicom import uid
from pydicom.encaps import encapsulate
from pynetdicom import AllStoragePresentationContexts
from pynetdicom.dimse_messages import C_STORE_RQ
from pynetdicom.dimse_primitives import C_STORE

from tests.support import dimse, raw
from tests.support.datasets import encoded, image, new_uid, path_of, sibling
from tests.support.waiting import wait_until

AS_STORED = "application/dicom; transfer-syntax=*"
CT = uid.CTImageStorage
EXPLICIT, IMPLICIT, BIG = uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian


def test_received_bytes_are_kept_unchanged(server):
    sent = raw.RawObject({0x00090010: ("LO", "PRIVATE "), 0x00091001: ("UN", b"\1\2\3\4"), 0x00101030: ("DS", "1,5 ")})
    assert dimse.store_bytes(server, sent.dataset, sent.SOPClassUID, sent.SOPInstanceUID).Status == 0
    assert raw.dataset_bytes(server.admin.get(path_of(sent), AS_STORED).content) == sent.dataset


def test_every_storage_class(server, shared_dicom):
    with (shared_dicom.parent / "storage-classes.tsv").open() as table:
        classes = {row["uid"] for row in csv.DictReader(table, delimiter="\t")}
    classes = sorted(classes | {context.abstract_syntax for context in AllStoragePresentationContexts})
    first = image()
    for start in range(0, len(classes), 128):
        statuses = dimse.store(server, *(sibling(first, SOPClassUID=each) for each in classes[start : start + 128]))
        assert {status.Status for status in statuses} == {0}
    found = server.admin.search(f"{path_of(first, 'series')}/instances")
    assert sorted(each["00080016"]["Value"][0] for each in found) == classes


def test_every_compressed_syntax_is_stored_without_a_decoder(server):
    syntaxes = [each for each in uid.AllTransferSyntaxes if each.is_compressed and "JPIP" not in each.name]
    for syntax in [*syntaxes, "1.2.840.10008.1.2.4.112", "1.2.840.10008.1.2.4.53", "1.2.3.4.5.6"]:
        pixels = raw.element(0x7FE00010, "OB", encapsulate([b"opaque"]) + raw.SEQUENCE_END, raw.UNDEFINED)
        sent = raw.RawObject({0x7FE00010: pixels})
        assert dimse.store_bytes(server, sent.dataset, sent.SOPClassUID, sent.SOPInstanceUID, syntax).Status == 0
        response = server.admin.get(path_of(sent), AS_STORED)
        assert response.headers["Content-Type"].endswith(f"transfer-syntax={syntax}")
        assert raw.dataset_bytes(response.content) == sent.dataset


def test_each_context_gets_the_senders_best_lossless_syntax(server):
    cases = [
        ([uid.JPEGBaseline8Bit, EXPLICIT], EXPLICIT),
        ([uid.JPEG2000, uid.JPEG2000Lossless, IMPLICIT], uid.JPEG2000Lossless),
        ([uid.JPEGLSLossless, EXPLICIT], uid.JPEGLSLossless),
        ([EXPLICIT, uid.JPEGLSLossless], EXPLICIT),
        ([uid.JPEGBaseline8Bit], uid.JPEGBaseline8Bit),
        ([IMPLICIT, EXPLICIT], EXPLICIT),
        ([BIG, IMPLICIT], IMPLICIT),
        ([uid.MPEG4HP41, EXPLICIT], uid.MPEG4HP41),
    ]
    with dimse.associate(server, *((CT, proposed) for proposed, _ in cases)) as assoc:
        assert [context.transfer_syntax[0] for context in assoc.accepted_contexts] == [best for _, best in cases]


def body(dataset):
    return raw.dataset_bytes(encoded(dataset))


FAULTS = {
    "garbage": (lambda each: (b"\x42" * 64, CT, each.SOPInstanceUID), 0xC000, "Truncated"),
    "truncated": (lambda each: (body(each)[:-100], CT, each.SOPInstanceUID), 0xC000, "Truncated: (7FE0,0010)"),
    "no pixels": (lambda each: (body(each)[:-8204], CT, each.SOPInstanceUID), 0xC000, "has no PixelData"),
    "other instance": (lambda each: (body(each), CT, new_uid()), 0xA900, "SOPInstanceUID differs"),
    "other class": (lambda each: (body(each), uid.MRImageStorage, each.SOPInstanceUID), 0xA900, "SOPClassUID differs"),
    "no series": (
        lambda each: (body(sibling(each, SeriesInstanceUID=None)), CT, each.SOPInstanceUID),
        0xA900,
        "Missing SeriesInstanceUID",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_object_gets_its_status_and_leaves_nothing(server, fault):
    make, status, comment = FAULTS[fault]
    dataset, files = image(), server.files("")
    answer = dimse.store_bytes(server, *make(dataset))
    assert answer.Status == status
    assert comment in answer.ErrorComment
    assert server.files("") == files
    assert server.admin.search(PatientID=dataset.PatientID) == []


def test_a_sender_that_vanishes_in_mid_object_leaves_nothing(server):
    request = C_STORE()
    request.MessageID, request.AffectedSOPClassUID, request.AffectedSOPInstanceUID = 1, CT, new_uid()
    request.DataSet = io.BytesIO(bytes(1 << 20))
    message = C_STORE_RQ()
    message.primitive_to_message(request)
    with dimse.associate(server, CT) as assoc:
        for fragment in list(message.encode_msg(1, 16384))[:-1]:
            assoc.dul.send_pdu(fragment)
        wait_until(lambda: server.files("incoming"), "the object to begin")
        assoc.abort()
    wait_until(lambda: not server.files("incoming"), "the partial file to go")
