"""Objects that someone has outlined."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.core.voxels import Mask

FEWEST_VOXELS = 12  # Anything smaller is a slip of the brush.


def key_of(example: Mask) -> str:
    """Tells it from others, so that a model knows which examples it has had."""
    box = np.array([example.low, example.high], "<i8")
    return hashlib.blake2b(box.tobytes() + example.voxels.tobytes(), digest_size=5).hexdigest()


@dataclass(frozen=True)
class Teacher:
    """One image with examples. Points are (n, ndim), in array indices."""

    volume: ImageVolume
    examples: list[Mask]
    others: Floats  # The centres of its other objects,
    unwanted: Floats  # and of those that the user deleted.
    complete: bool  # Whether all that is no example is background.

    @cached_property
    def corners(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Of the examples' boxes. The second is out."""
        boxes = np.array([(each.low, each.high) for each in self.examples], np.intp)
        lows, highs = boxes.reshape(-1, 2, self.volume.ndim).swapaxes(0, 1)
        return lows, highs

    @property
    def usable(self) -> list[bool]:
        """Whether each example may be a whole object. One slice of a volume is not."""
        return [
            int(np.count_nonzero(each.voxels)) >= FEWEST_VOXELS
            and (self.volume.flat or min(each.voxels.shape) > 1)
            for each in self.examples
        ]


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
