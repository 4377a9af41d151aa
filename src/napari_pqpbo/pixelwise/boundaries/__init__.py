"""Segment from boundaries: objects with no clicks, as the multicut of a boundary map.

scipy and scikit-image are imported by their top names here, which load their slow parts on use.
"""

from napari_pqpbo.pixelwise.boundaries.maps import KINDS
from napari_pqpbo.pixelwise.boundaries.segment import (
    MODES,
    BoundaryCut,
    BoundaryGraph,
    segment_boundaries,
)

__all__ = ["KINDS", "MODES", "BoundaryCut", "BoundaryGraph", "segment_boundaries"]
