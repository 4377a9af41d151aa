"""Objects that someone has outlined."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def middle_voxel(indices: NDArray[np.intp], spacing: Floats) -> Floats:
    """The one of these voxels that is nearest to their centroid, as a (1, ndim) centre."""
    nearest = np.argmin(np.linalg.norm((indices - indices.mean(0)) * spacing, axis=1))
    return np.array(indices[nearest : nearest + 1], np.float64)


def numbered(labels: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """Labels as people save them, with a number for each object.

    In a mask, or a picture in RGB or RGBA, an object is a connected piece of one value or colour.
    A picture's background is what is transparent; or else black, or else the commonest colour.
    """
    from skimage.measure import label  # Slow to import.

    given = np.asarray(labels)
    if given.dtype.kind not in "buif" or not given.size:
        return given
    if given.shape[:-1] == shape and given.shape[-1] in (3, 4):
        values = _colour_codes(given)
    elif (top := given.max()) >= 1 and ((given == 0) | (given == top)).all():
        values = given > 0
    else:
        return given
    return np.asarray(label(values))  # type: ignore[no-untyped-call]


def _colour_codes(picture: NDArray[Any]) -> NDArray[Any]:
    codes = np.zeros(picture.shape[:-1], np.int64)
    for channel in np.moveaxis(picture[..., :3], -1, 0):
        levels, level = np.unique(channel, return_inverse=True)
        codes = codes * len(levels) + level
    colours, counts = np.unique(codes, return_counts=True)
    transparent, black = ~picture[..., 3:].all(-1), ~picture[..., :3].any(-1)
    backgrounds = (transparent, black, codes == colours[counts.argmax()])
    return np.where(next(each for each in backgrounds if each.any()), 0, codes + 1)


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
