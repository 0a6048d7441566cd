"""ADT: a patient's demographics change, or two patients are one."""

from pacs.corrections.studies import Author
from pacs.orders import demographics
from pacs.orders.hl7.message import DATA_TYPE_ERROR, Hl7Error
from pacs.orders.hl7.reading import Group

UPDATES = ("A08", "A31")
MERGES = ("A18", "A34", "A40", "A47")
# The first letters of the other values of HL7 table 0001 mean nothing to DICOM.
_SEXES = {"M": "M", "MALE": "M", "F": "F", "FEMALE": "F", "O": "O", "A": "O", "N": "O", "X": "O"}
_LONGEST = {"PatientID": 64, "IssuerOfPatientID": 64, "PatientName": 194}


def demographics_in(group: Group) -> dict[str, str]:
    """By keyword, and only what the message gives."""
    sex = group.text("patient_sex")
    given = {
        "PatientID": group.required("patient_id"),
        "IssuerOfPatientID": group.text("issuer_of_patient_id"),
        "PatientName": group.person("patient_name"),
        "PatientBirthDate": group.date("patient_birth_date"),
        "PatientSex": sex and _SEXES.get(sex.upper(), ""),
    }
    for keyword, most in _LONGEST.items():
        if len(value := given[keyword] or "") > most or "\\" in value:
            raise Hl7Error(DATA_TYPE_ERROR, f"{keyword} has a backslash or over {most} characters, which DICOM forbids")
    return {keyword: value for keyword, value in given.items() if value is not None}


def update(group: Group, author: Author) -> str:
    values = demographics_in(group)
    return str(demographics.update(values["PatientID"], values.get("IssuerOfPatientID", ""), values, author))


def merge(group: Group, author: Author) -> str:
    values = demographics_in(group)
    issuer = values.get("IssuerOfPatientID", "")
    prior_id, prior_issuer = group.required("prior_patient_id"), group.text("prior_issuer") or issuer
    return str(demographics.merge(prior_id, prior_issuer, values, author))
