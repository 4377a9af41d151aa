"""Click once in each object of a 2D or 3D image, and get every outline at once."""

from napari_pqpbo.annotation import Annotation
from napari_pqpbo.pixelwise import (
    Proposals,
    Region,
    ScribbleCut,
    alternatives,
    propose,
    scribble_cut,
)
from napari_pqpbo.pixelwise.boundaries import BoundaryCut, BoundaryGraph, segment_boundaries
from napari_pqpbo.slg.finding.find import find_objects
from napari_pqpbo.slg.learning.learn import learn
from napari_pqpbo.slg.model import Model
from napari_pqpbo.slg.segment import explicit_energy, segment
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.settings import Settings

__all__ = [
    "Annotation",
    "BoundaryCut",
    "BoundaryGraph",
    "Model",
    "Proposals",
    "Region",
    "ScribbleCut",
    "Segmentation",
    "Settings",
    "alternatives",
    "explicit_energy",
    "find_objects",
    "learn",
    "propose",
    "scribble_cut",
    "segment",
    "segment_boundaries",
]
