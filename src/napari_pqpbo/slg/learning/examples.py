"""Objects that someone has outlined."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.voxels import middle_voxel
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.slg.volume import Floats, ImageVolume


@dataclass(frozen=True, eq=False)
class Example:
    low: tuple[int, ...]
    voxels: NDArray[np.uint8]  # From `low` on: 1 inside, and 2 in an inner part.
    centre: Floats | None  # The click, or the centre line.

    def middle(self, volume: ImageVolume) -> Floats:
        return middle_voxel(np.argwhere(self.voxels) + self.low, volume.spacing)


@dataclass(frozen=True)
class Teacher:
    """One image with examples."""

    volume: ImageVolume
    examples: list[Example]
    others: Lines  # The centres of its other objects.
    settings: Settings

    def everyone(self) -> Lines:
        """The examples' centres, and then the others."""
        own = [e.middle(self.volume) if e.centre is None else e.centre for e in self.examples]
        return Lines.of(own + self.others.paths(), self.volume.ndim)


def label_parts(
    labels: Any, volume: ImageVolume, name: str
) -> Iterator[tuple[int, tuple[int, ...], NDArray[np.bool_]]]:
    """For each object of a label image, in order: its label, its box's corner, and its voxels."""
    from scipy.ndimage import find_objects  # Slow to import.

    labels = np.asarray(labels)
    if labels.shape != volume.shape:
        raise ValueError(f"{name} has shape {labels.shape}, but the image has {volume.shape}")
    if labels.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold whole numbers, not {labels.dtype}")
    if labels.min() < 0 or (labels.dtype.kind == "f" and not (labels % 1 == 0).all()):
        raise ValueError(f"{name} must hold whole numbers from 0 up")
    ids: Any = range(int(labels.max()) + 1)
    if labels.dtype.kind in "bf" or len(ids[: 2**21]) > 2**20:
        ids = np.union1d(labels[labels > 0], np.zeros(1, labels.dtype))
        labels = np.searchsorted(ids, labels)
    for index, box in enumerate(find_objects(labels), start=1):
        if box is not None:
            yield int(ids[index]), tuple(axis.start for axis in box), labels[box] == index
