"""The widget Segment from boundaries."""

from napari_pqpbo.widgets.boundaries.widget import BoundariesWidget

__all__ = ["BoundariesWidget"]
