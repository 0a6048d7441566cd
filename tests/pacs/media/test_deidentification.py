"""Identifiers are planted, and then looked for in every byte that comes out."""

import re
from datetime import date

import numpy as np
import pytest
from pydicom import dcmread, uid

from tests.support import dimse, peers, reports
from tests.support.datasets import image, new_uid, sibling
from tests.support.media import export, listed_in
from tests.support.objects import code, companion, dciodvfy_errors, item, reference_to
from tests.support.orthanc import Orthanc
from tests.support.remotes import add_remote, add_rule, unique
from tests.support.viewer import cine

# From PS3.15 table E.1-1, across its actions.
TEXTS = """
    AccessionNumber AdditionalPatientHistory AdmissionID AdmittingDiagnosesDescription Allergies CountryOfResidence
    DeviceSerialNumber DetectorID EthnicGroup ImageComments InstitutionAddress InstitutionName
    InstitutionalDepartmentName IssuerOfPatientID MedicalAlerts MilitaryRank NameOfPhysiciansReadingStudy Occupation
    OperatorsName OtherPatientIDs OtherPatientNames PatientAddress PatientBirthName PatientComments
    PatientMotherBirthName PatientTelephoneNumbers PerformedProcedureStepID PerformingPhysicianName ProtocolName
    ReferringPhysicianName RequestingPhysician ResponsiblePerson StationName StudyID
""".split()  # noqa: SIM905
MARK = "Qzplant"


def planted(syntax=uid.ExplicitVRLittleEndian):
    """An image, another that refers to it, and a structured report."""
    first = image(
        PatientName=f"{MARK}^Zoë",
        PatientID=unique(MARK),
        PatientBirthDate="19431127",
        StudyDate="20170923",
        ContentDate="20170925",
        AcquisitionDateTime="20170924101500",
        StudyDescription=f"CT chest {MARK.upper()} 23.09.2017",
        SeriesDescription="Axial",
        RequestAttributesSequence=[item(RequestedProcedureID=MARK)],
        # Neither sequence is in the table.
        ProcedureCodeSequence=[*code("1", "Chest")],
        AnatomicRegionSequence=[item(AnatomicRegionModifierSequence=[item(InstitutionName=MARK, PatientName=MARK)])],
        **{keyword: f"{MARK}{n}" for n, keyword in enumerate(TEXTS)},
    )
    first.preamble = MARK.encode().ljust(128, b"\0")
    first.file_meta.SourceApplicationEntityTitle = MARK
    first.file_meta.TransferSyntaxUID = syntax
    for holder in (first, first.ProcedureCodeSequence[0]):
        private = holder.private_block(0x0029, "VENDOR", create=True)
        private.add_new(1, "LO", MARK)
        private.add_new(2, "SQ", [item(PatientName=MARK)])
    first.add_new(0x60003000, "OW", (MARK * 2).encode())
    first.add_new(0x60004000, "LT", MARK)
    first.add_new(0xFFFCFFFC, "OB", (MARK * 2).encode())
    second = sibling(first, InstanceNumber=2, ReferencedImageSequence=[reference_to(first)])
    words = item(RelationshipType="CONTAINS", ValueType="TEXT", ConceptNameCodeSequence=code("121071", "Finding"))
    words.TextValue = "Seen by Qzplanted herself"
    report = companion(
        first, uid.BasicTextSRStorage, "SR", ContentSequence=[words], IssuerOfPatientID=first.IssuerOfPatientID
    )
    report.ConceptNameCodeSequence = code("18748-4", "Diagnostic imaging report", "LN")
    return first, second, report


def traces(content, datasets):
    uids = [
        each.get(keyword)
        for each in datasets
        for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID", "FrameOfReferenceUID")
    ]
    words = [MARK, "Zoë", "19431127", "2017092", "23.09.2017", "Sep 2017", *filter(None, uids)]
    return [word for word in words if word.lower().encode() in content.lower()]


def bytes_in(folder):
    return b"".join(bytes(path.relative_to(folder)) + path.read_bytes() for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_no_planted_identifier_is_left_and_references_still_hold(server, tmp_path, syntax):
    server.store(*(datasets := planted(syntax)))
    export(server.admin, tmp_path / "plain", *datasets)
    assert len(traces(bytes_in(tmp_path / "plain"), datasets)) > 10
    server.manage("export", datasets[0].StudyInstanceUID, "--to", tmp_path / "clean", "--deidentify")
    assert traces(bytes_in(tmp_path / "clean"), datasets) == []

    first, second, report = sorted(listed_in(tmp_path / "clean"), key=lambda each: (each.Modality, each.InstanceNumber))
    assert second.ReferencedImageSequence[0].ReferencedSOPInstanceUID == first.SOPInstanceUID
    assert len({(each.StudyInstanceUID, each.PatientID) for each in (first, second, report)}) == 1
    assert (first.PatientIdentityRemoved, first.DeidentificationMethodCodeSequence[0].CodeValue) == ("YES", "113100")
    assert (first.SOPClassUID, first.PixelSpacing) == (uid.CTImageStorage, [1, 1])
    assert np.array_equal(first.pixel_array, datasets[0].pixel_array)
    assert dciodvfy_errors(tmp_path / "clean" / "DICOMDIR") == []


def test_dates_shift_together_and_descriptors_lose_only_the_identity(server, tmp_path):
    datasets = planted()
    same = {keyword: datasets[0].get(keyword) for keyword in ("PatientName", "PatientID", "IssuerOfPatientID")}
    server.store(*datasets, later := image(StudyDate="20171003", **same))
    options = {"shift_dates": True, "keep_descriptors": True, "replacements": "InstitutionName=Site 4\nPatientID=T-17"}
    export(server.admin, tmp_path, datasets[0], later, deidentify=options)
    assert traces(bytes_in(tmp_path), datasets) == []

    found = sorted(listed_in(tmp_path), key=lambda each: (each.StudyDate, each.Modality))
    days = [
        date.fromisoformat(each)
        for each in (found[0].StudyDate, found[0].AcquisitionDateTime[:8], found[0].ContentDate, found[-1].StudyDate)
    ]
    assert [(each - days[0]).days for each in days] == [0, 1, 2, 10]
    assert (found[0].StudyDescription, found[0].SeriesDescription) == ("CT chest X X", "Axial")
    assert {(each.InstitutionName, each.PatientID) for each in found} == {("Site 4", "T-17")}
    refusal = server.admin.post(
        "/api/exports", 400, studies=[later.StudyInstanceUID], deidentify={"replacements": "Rows=1"}
    )
    assert "KEYWORD=VALUE" in str(refusal)


def test_what_may_show_the_name_is_left_out_unless_accepted(server, tmp_path):
    plain = image()
    same = {"StudyInstanceUID": plain.StudyInstanceUID, "PatientID": plain.PatientID}
    capture, declared = (
        image(SOPClassUID=uid.SecondaryCaptureImageStorage, **same),
        image(BurnedInAnnotation="YES", **same),
    )
    server.store(plain, capture, declared, cine(2, SOPClassUID=uid.UltrasoundMultiFrameImageStorage, **same))
    reports.sign(server.add_user("radiologist"), plain, "final", "Normal")
    reports.filed_documents(server, plain)

    said = export(server.admin, tmp_path / "safe", plain, deidentify={})
    assert (len(listed_in(tmp_path / "safe")), said.count("Left out")) == (1, 4)
    export(server.admin, tmp_path / "all", plain, deidentify={"accept_burned_in": True})
    assert sorted(each.PatientIdentityRemoved for each in listed_in(tmp_path / "all")) == ["NO"] * 4 + ["YES"]


@pytest.mark.parametrize("protocol", ["dimse", "dicomweb"])
def test_a_destination_gets_only_deidentified_objects(server, admin, tmp_path, protocol):
    datasets = planted()
    capture = sibling(datasets[0], SOPClassUID=uid.SecondaryCaptureImageStorage)
    classes = [uid.CTImageStorage, uid.BasicTextSRStorage, uid.SecondaryCaptureImageStorage]
    by_dimse = protocol == "dimse"
    with (
        dimse.Receiver(server, classes, [uid.ExplicitVRLittleEndian]) if by_dimse else Orthanc(tmp_path, server) as peer
    ):
        profile = admin.add("media/deidentification/", name=unique("Trial"))
        name, remote = add_remote(admin, peer if by_dimse else f"{peer.url}/dicom-web/", deidentification=profile)
        add_rule(admin, remote, conditions=[("PatientID", "is", capture.PatientID)], quiet_seconds=1)
        server.store(*datasets, capture)
        admin.wait_for_job(name, "Done")
        if by_dimse:
            received = [each.DataSet.getvalue() + each.AffectedSOPInstanceUID.encode() for each in peer.requests]
        else:
            received = [peer.call(f"/instances/{each}/file") for each in peer.call("/instances")]
    assert len(received) == 3
    assert traces(b"".join(received), datasets) == []


def test_real_files_gain_no_errors_and_lose_their_names(server, shared_dicom, tmp_path):
    sources = [dcmread(min((shared_dicom / name).rglob("*.dcm"))) for name in ("ct-head-tilted", "pet-suv")]
    for number, source in enumerate(sources):
        source.update({"StudyInstanceUID": new_uid(), "SeriesInstanceUID": new_uid(), "PatientID": unique(MARK)})
        source.SOPInstanceUID = source.file_meta.MediaStorageSOPInstanceUID = new_uid()
        source.save_as(before := tmp_path / f"{number}.dcm")
        server.store(before)
        export(server.admin, tmp_path / str(number), source, deidentify={})
        [after] = listed_in(tmp_path / str(number))
        assert set(dciodvfy_errors(after.filename)) <= set(dciodvfy_errors(before))
        assert not re.search(MARK, peers.run("dcmdump", after.filename).stdout)


def test_kept_descriptors_lose_other_spellings_of_the_name_and_the_date(server, tmp_path):
    texts = {
        "StudyDescription": "CT MUELLER Muller HansMüller_1",
        "SeriesDescription": "Ax 19 Jan 2004, March 4, 1950; T2 MAR",
    }
    server.store(dataset := image(SpecificCharacterSet="ISO_IR 192", PatientName="Müller^Hans", **texts))
    export(server.admin, tmp_path, dataset, deidentify={"keep_descriptors": True})
    [found] = listed_in(tmp_path)
    assert (found.StudyDescription, found.SeriesDescription) == ("CT X X X_1", "Ax X, X; T2 MAR")
