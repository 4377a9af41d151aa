"""The editable set of objects: its history, its live solution and its file."""

from napari_pqpbo.annotation._annotation import Annotation
from napari_pqpbo.annotation._file import describe
from napari_pqpbo.annotation._result import Mesh, Row, certificate_of
from napari_pqpbo.annotation._source import places, stored_path
from napari_pqpbo.annotation._viewed import FrameUpdate, ViewedAnnotation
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
