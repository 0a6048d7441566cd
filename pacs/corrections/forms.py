"""What an administrator is asked before a correction."""

from typing import Any

from django import forms
from django.core.validators import RegexValidator
from django.db.models import QuerySet

from pacs.archive.models import Patient
from pacs.corrections import patients, studies
from pacs.dicom.names import display_name
from pacs.dicom.values import format_date, parse_date

SEXES = [("", "Unknown"), ("F", "Female"), ("M", "Male"), ("O", "Other")]
one_value = RegexValidator(r"\A[^\\\x00-\x1f\x7f]*\Z", "DICOM allows no backslash or control character here.")


def describe(patient: Patient) -> str:
    issuer = f" ({patient.issuer_of_patient_id})" if patient.issuer_of_patient_id else ""
    born = parse_date(patient.patient_birth_date) or "unknown"
    return f"{display_name(patient.patient_name) or '(no name)'}, ID {patient.patient_id}{issuer}, born {born}"


def _text(label: str, max_length: int = 64, **options: Any) -> forms.CharField:
    return forms.CharField(label=label, max_length=max_length, validators=[one_value], **{"required": False} | options)


def _reason() -> forms.CharField:
    return forms.CharField(max_length=200, help_text="Kept with the correction.")


class PatientForm(forms.Form):
    PatientName = _text("Name", 194, help_text="FAMILY^GIVEN")
    PatientID = _text("Patient ID", required=True)
    IssuerOfPatientID = _text("Issuer")
    PatientBirthDate = forms.DateField(label="Birth date", required=False, widget=forms.DateInput({"type": "date"}))
    PatientSex = forms.ChoiceField(label="Sex", choices=SEXES, required=False)
    reason = _reason()

    @property
    def values(self) -> dict[str, str]:
        born = self.cleaned_data["PatientBirthDate"]
        typed = {keyword: self.cleaned_data[keyword] for keyword in studies.DEMOGRAPHICS}
        return typed | {"PatientBirthDate": format_date(born) if born else ""}

    def holder_of_the_id(self) -> Patient | None:
        identity = {"patient_id": self.values["PatientID"], "issuer_of_patient_id": self.values["IssuerOfPatientID"]}
        return Patient.objects.filter(**identity).first()


class EditPatientForm(PatientForm):
    def __init__(self, data: Any, patient: Patient) -> None:
        initial = studies.values_of(patient) | {"PatientBirthDate": str(parse_date(patient.patient_birth_date) or "")}
        super().__init__(data, initial=initial)
        self._patient = patient

    def clean(self) -> None:
        if not self.errors and (holder := self.holder_of_the_id()) and holder != self._patient:
            raise forms.ValidationError(f"That ID belongs to {describe(holder)}. If they are one person, merge them.")


class MoveStudyForm(PatientForm):
    """The name must be typed too, so that a slip in the ID cannot file a study under a stranger."""

    def clean(self) -> None:
        if self.errors or not (holder := self.holder_of_the_id()):
            return
        known = studies.values_of(holder)
        differs = any(patients.agree(known, self.values, each) is False for each in studies.DEMOGRAPHICS)
        if differs or (holder.patient_name and not self.values["PatientName"]):
            raise forms.ValidationError(f"That ID belongs to {describe(holder)}. To move it there, enter that name.")

    @property
    def destination(self) -> dict[str, str]:
        holder = self.holder_of_the_id()
        return studies.values_of(holder) if holder else self.values


class MergeForm(forms.Form):
    survivor = forms.ModelChoiceField(Patient.objects.none(), label="Keep")
    reason = _reason()

    def __init__(self, data: Any, candidates: QuerySet[Patient]) -> None:
        super().__init__(data)
        field: Any = self.fields["survivor"]
        field.label_from_instance = describe
        field.queryset = candidates.exclude(patient_id="")
