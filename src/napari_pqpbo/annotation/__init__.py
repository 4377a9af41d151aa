"""The editable set of objects: its history, its live solution and its file."""

from napari_pqpbo.annotation.annotation import Annotation
from napari_pqpbo.annotation.image_paths import places, stored_path
from napari_pqpbo.annotation.result import Mesh, Row, certificate_of
from napari_pqpbo.annotation.storage import describe
from napari_pqpbo.annotation.viewed import FrameUpdate, ViewedAnnotation
from napari_pqpbo.slg.objects import Items

__all__ = [
    "Annotation",
    "FrameUpdate",
    "Items",
    "Mesh",
    "Row",
    "ViewedAnnotation",
    "certificate_of",
    "describe",
    "places",
    "stored_path",
]
