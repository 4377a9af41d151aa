"""Cuts on the pixel grid, for objects that have no click yet or are not star-shaped."""

from napari_pqpbo.pixelwise.proposals.alternatives import alternatives
from napari_pqpbo.pixelwise.proposals.propose import Proposals, propose
from napari_pqpbo.pixelwise.proposals.view import are_filled_blobs
from napari_pqpbo.pixelwise.region import Region
from napari_pqpbo.pixelwise.scribble.cut import ScribbleCut, scribble_cut

__all__ = [
    "Proposals",
    "Region",
    "ScribbleCut",
    "alternatives",
    "are_filled_blobs",
    "propose",
    "scribble_cut",
]
