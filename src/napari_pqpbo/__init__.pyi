from .annotation import Annotation
from .measuring.measure import measure
from .pixelwise.boundaries import BoundaryCut, BoundaryGraph, segment_boundaries
from .pixelwise.proposals.alternatives import alternatives
from .pixelwise.proposals.propose import Proposals, propose
from .pixelwise.region import Region
from .pixelwise.scribble.cut import ScribbleCut, scribble_cut
from .slg.find_objects import find_objects
from .slg.learning.learn import learn
from .slg.model import Model
from .slg.segment import explicit_energy, segment
from .slg.segmentation import Segmentation
from .slg.settings import Settings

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
    "measure",
    "propose",
    "scribble_cut",
    "segment",
    "segment_boundaries",
]
