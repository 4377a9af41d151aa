"""Cuts on the pixel grid, for objects that have no click yet or are not star-shaped."""

from napari_pqpbo.pixelwise._alternatives import alternatives
from napari_pqpbo.pixelwise._proposals import Proposals, propose
from napari_pqpbo.pixelwise._region import Region
from napari_pqpbo.pixelwise._scribble import ScribbleCut, scribble_cut
from napari_pqpbo.pixelwise._view import are_filled_blobs

__all__ = [
    "Proposals",
    "Region",
    "ScribbleCut",
    "alternatives",
    "are_filled_blobs",
    "propose",
    "scribble_cut",
]
