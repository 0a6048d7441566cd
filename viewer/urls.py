from django.contrib.auth import views as auth
from django.urls import path

from viewer.pages import access, account, imports, signing_in
from viewer.pages.invoke import invoke_image_display
from viewer.pages.studies import study_list
from viewer.pages.viewer import viewer

urlpatterns = [
    path("", study_list, name="study-list"),
    path("viewer/<study>", viewer, name="viewer"),
    path("IHEInvokeImageDisplay", invoke_image_display),
    path("imports", imports.imports, name="imports"),
    path("imports/<uuid:disc>", imports.one_import, name="import"),
    path("login", signing_in.Login.as_view(), name="login"),
    path("login/code", signing_in.code, name="login-code"),
    path("login/sso", signing_in.begin_sso, name="sso"),
    path("login/sso/callback", signing_in.finish_sso),
    path("logout", auth.LogoutView.as_view(), name="logout"),
    path("password", account.PasswordChange.as_view(), name="password"),
    path("two-step", account.two_step, name="two-step"),
    path("activity", account.activity, name="activity"),
    path("share/<slug:secret>", access.share),
    path("emergency", access.emergency, name="emergency"),
]
