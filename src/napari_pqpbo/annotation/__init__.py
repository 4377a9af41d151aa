"""The editable set of objects: its history, its live solution and its file."""

from napari_pqpbo.annotation._annotation import Annotation
from napari_pqpbo.annotation._file import describe
from napari_pqpbo.annotation._items import Items
from napari_pqpbo.annotation._source import places, stored_path
from napari_pqpbo.annotation._viewed import FrameUpdate, Mesh, Row, ViewedAnnotation

__all__ = [
    "Annotation",
    "FrameUpdate",
    "Items",
    "Mesh",
    "Row",
    "ViewedAnnotation",
    "describe",
    "places",
    "stored_path",
]
