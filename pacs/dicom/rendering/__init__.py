"""Stored pixels as they should look: the one path behind rendered images and thumbnails."""

from pacs.dicom.rendering.renderer import Renderer
from pacs.dicom.rendering.viewport import Region, Viewport
from pacs.dicom.rendering.voi import VoiFunction, Window

__all__ = ["Region", "Renderer", "Viewport", "VoiFunction", "Window"]
