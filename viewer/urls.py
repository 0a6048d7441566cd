from django.contrib.auth import views as auth
from django.urls import path

from viewer.pages.account import PasswordChange
from viewer.pages.studies import study_list
from viewer.pages.viewer import viewer

urlpatterns = [
    path("", study_list, name="study-list"),
    path("login", auth.LoginView.as_view(redirect_authenticated_user=True), name="login"),
    path("logout", auth.LogoutView.as_view(), name="logout"),
    path("password", PasswordChange.as_view(), name="password"),
    path("viewer/<study>", viewer, name="viewer"),
]
