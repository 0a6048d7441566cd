from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.forms import UserChangeForm
from django.contrib.auth.models import Group
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils import timezone

from pacs.access.models import ReferringName, Role, Token, User

admin.site.unregister(Group)  # roles decide everything


class ReferringNameInline(admin.TabularInline):
    model = ReferringName
    extra = 1


class UserForm(UserChangeForm):
    def clean(self) -> dict[str, Any] | None:
        stays_admin = self.cleaned_data.get("role") == Role.ADMIN and self.cleaned_data.get("is_active")
        others = User.objects.filter(role=Role.ADMIN, is_active=True).exclude(pk=self.instance.pk)
        if not stays_admin and not others.exists():
            raise forms.ValidationError("This is the only administrator. Make another one first.")
        return super().clean()


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin):
    form = UserForm
    inlines = [ReferringNameInline]
    list_display = ["username", "first_name", "last_name", "role", "is_active", "last_login"]
    list_filter = ["role", "is_active"]
    filter_horizontal = []
    fieldsets = [
        (None, {"fields": ["username", "password", "role", "is_active"]}),
        ("Person", {"fields": ["first_name", "last_name", "email"]}),
    ]
    add_fieldsets = [(None, {"fields": ["username", "role", "password1", "password2"]})]

    def has_delete_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        return obj != request.user


@admin.register(Token)
class TokenAdmin(admin.ModelAdmin):
    list_display = ["user", "label", "ending", "created_at", "is_valid"]
    list_select_related = ["user"]
    search_fields = ["user__username", "label", "ending"]
    actions = ["revoke"]

    def get_readonly_fields(self, request: HttpRequest, obj: Token | None = None) -> list[str]:
        return ["user", "ending", "created_at", "revoked_at"] if obj else []

    def save_model(self, request: HttpRequest, obj: Token, form: forms.ModelForm, change: bool) -> None:
        if change:
            obj.save()
        else:
            request.META["lightbox.token"] = obj.issue()

    def response_add(self, request: HttpRequest, obj: Token, post_url_continue: str | None = None) -> HttpResponse:
        # Shown in the answer itself: a flash message would put the secret in a cookie.
        context = {"title": "New token", "token": obj, "secret": request.META["lightbox.token"], "opts": self.opts}
        return TemplateResponse(request, "admin/new_token.html", self.admin_site.each_context(request) | context)

    @admin.display(boolean=True, description="valid")
    def is_valid(self, token: Token) -> bool:
        return token.revoked_at is None

    @admin.action(description="Revoke selected tokens")
    def revoke(self, request: HttpRequest, tokens: QuerySet[Token]) -> None:
        messages.success(request, f"Revoked: {tokens.filter(revoked_at=None).update(revoked_at=timezone.now())}.")
