"""Lightbox: the Django project and the archive's domain."""
