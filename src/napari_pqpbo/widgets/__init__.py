"""The napari plugin: the only code that imports napari or Qt."""

from napari_pqpbo.widgets.panels.dock import SegmentWidget

__all__ = ["SegmentWidget"]
