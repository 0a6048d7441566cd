from django.urls import path

from viewer.api.annotations import Annotations, OneAnnotation, OneCalibration
from viewer.api.dictionary import DictionaryView
from viewer.api.jobs import JobView
from viewer.api.objects import KeyObjectSelections, MeasurementReports, PresentationStates
from viewer.api.orders import OneOrder, OrderList
from viewer.api.reports import ReportPdf, Reports
from viewer.api.studies import StudyView
from viewer.api.uploads import UploadView

urlpatterns = [
    path("uploads", UploadView.as_view()),
    path("orders", OrderList.as_view()),
    path("orders/<int:pk>", OneOrder.as_view()),
    path("jobs/<int:pk>", JobView.as_view()),
    path("dictionary", DictionaryView.as_view()),
    path("studies/<study>", StudyView.as_view()),
    path("studies/<study>/reports", Reports.as_view()),
    path("studies/<study>/reports/<int:report>/pdf", ReportPdf.as_view()),
    path("studies/<study>/annotations", Annotations.as_view()),
    path("studies/<study>/annotations/<uuid:annotation>", OneAnnotation.as_view()),
    path("studies/<study>/calibrations/<instance>", OneCalibration.as_view()),
    path("studies/<study>/presentation-states", PresentationStates.as_view()),
    path("studies/<study>/key-object-selections", KeyObjectSelections.as_view()),
    path("studies/<study>/measurement-reports", MeasurementReports.as_view()),
]
