from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from pacs.access.rules import visible_to
from pacs.orders.models import Report
from pacs.orders.reconciliation import reports_on


class ReportSerializer(serializers.ModelSerializer):
    has_pdf = serializers.SerializerMethodField()

    class Meta:
        model = Report
        fields = ["id", "status", "author", "text", "has_pdf", "reported_at"]

    def get_has_pdf(self, report: Report) -> bool:
        return bool(report.pdf)


class Reports(APIView):
    @extend_schema(summary="The reports received for a study, newest first", responses=ReportSerializer(many=True))
    def get(self, request: Request, study: str) -> Response:
        found = get_object_or_404(visible_to(request.user), study_instance_uid=study)
        return Response(ReportSerializer(reports_on(found), many=True).data)


class ReportPdf(APIView):
    @extend_schema(summary="The PDF that came with a report", responses={(200, "application/pdf"): OpenApiTypes.BINARY})
    def get(self, request: Request, study: str, report: int) -> HttpResponse:
        found = get_object_or_404(visible_to(request.user), study_instance_uid=study)
        if not (pdf := get_object_or_404(reports_on(found), pk=report).pdf):
            raise Http404
        disposition = {"Content-Disposition": 'attachment; filename="report.pdf"'}
        return HttpResponse(bytes(pdf), content_type="application/pdf", headers=disposition)
