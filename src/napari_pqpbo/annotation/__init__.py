"""The editable set of objects: its history, its live solution and its file."""

from napari_pqpbo.annotation._annotation import Annotation
from napari_pqpbo.annotation._file import describe
from napari_pqpbo.annotation._viewed import FrameUpdate, Mesh, Row, ViewedAnnotation

__all__ = ["Annotation", "FrameUpdate", "Mesh", "Row", "ViewedAnnotation", "describe"]
