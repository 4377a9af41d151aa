"""Edits that give one object another outline by a cut on the pixel grid."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from napari_pqpbo import ScribbleCut, alternatives
from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.io.image import Image
from napari_pqpbo.pixelwise.proposals.view import are_filled_blobs
from napari_pqpbo.widgets.session.queue import Progress

NEXT_SIZE = 1.06  # Another outline differs from the present one by at least this factor in size.
# A cut has leaked if it differs by more than this factor, or has more than this share of its voxels
# in other objects.
FARTHEST_SIZE, MOST_TAKEN = 2.0, 0.02

Indices = NDArray[np.intp]


def resize(label: int, larger: bool, image: Image, notes: ViewedAnnotation) -> None:
    """Accept the next of the object's nested outlines, or with none left, move by a voxel."""
    voxels = notes.voxels_of(label)
    middle = voxels[np.linalg.norm(voxels - voxels.mean(0), axis=1).argmin()]
    settings = replace(notes.settings, radius=notes.radius_of(label), model=None)
    regions = []
    if are_filled_blobs(settings):
        regions = alternatives(image.data, middle, settings, image.spacing, image.channel_axis)
    for region in regions[:: 1 if larger else -1]:
        factor = (region.mask.sum() / len(voxels)) ** (1 if larger else -1)
        if NEXT_SIZE < factor <= FARTHEST_SIZE and _keeps_to_itself(label, region.voxels, notes):
            notes.set_voxels(label, region.voxels)
            return
    low = np.maximum(voxels.min(0) - 1, 0)
    mask = np.zeros(np.minimum(voxels.max(0) + 2, image.shape) - low, bool)
    mask[tuple((voxels - low).T)] = True
    finest = np.min(image.spacing)
    if larger:
        moved = distance_transform_edt(~mask, image.spacing) < 1.5 * finest
    else:
        moved = distance_transform_edt(mask, image.spacing) > 1.5 * finest
    if not moved.any():
        raise ValueError("There is no smaller outline.")
    voxels = np.argwhere(moved) + low
    if others := notes.centred_in(voxels) - {label}:
        raise ValueError(
            f"A larger outline would take in object {min(others)}. Merge them instead."
        )
    notes.set_voxels(label, voxels)


def _keeps_to_itself(label: int, voxels: Indices, notes: ViewedAnnotation) -> bool:
    taken = np.isin(notes.owners(voxels), (0, label), invert=True).mean()
    return bool(taken <= MOST_TAKEN) and notes.centred_in(voxels) <= {label}


@dataclass
class _Strokes:
    cut: ScribbleCut
    inside: Indices
    outside: Indices
    after: tuple[int, int, int] | None = None  # The object, frame and revision that they left.


class Scribbler:
    """Each stroke changes its object at once. Strokes in a row add up to one cut."""

    def __init__(self) -> None:
        self._last: _Strokes | None = None

    def stroke(
        self,
        label: int,
        voxels: Indices,
        inside: bool,
        image: Image,
        progress: Progress | None,
        notes: ViewedAnnotation,
    ) -> None:
        last, self._last = self._last, None
        if last is None or last.after != (label, notes.frame, notes.revision):
            own = notes.item(label).smoothness
            cut = ScribbleCut(
                image.data,
                image.spacing,
                image.channel_axis,
                smoothness=notes.settings.smoothness if own is None else own,
                start=notes.voxels_of(label),
                others=notes.labels,
            )
            last = _Strokes(cut, voxels[:0], voxels[:0])
        # Of two strokes over one voxel, the later counts.
        same, other = (last.inside, last.outside)[:: 1 if inside else -1]
        kinds = np.concatenate([same, voxels]), other[~(other[:, None] == voxels).all(2).any(1)]
        last.inside, last.outside = kinds[:: 1 if inside else -1]
        region = last.cut.solve(last.inside, last.outside, progress)
        notes.set_voxels(label, region.voxels, last.outside)
        last.after, self._last = (label, notes.frame, notes.revision), last
