"""What the gestures do to an annotation. These run on the worker's thread, and know no layer."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from napari_pqpbo import ScribbleCut, alternatives
from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.io.centres.points import Centres, Floats
from napari_pqpbo.io.image import Image
from napari_pqpbo.slg.lines import in_order
from napari_pqpbo.widgets.session.queue import Progress

# The dock shows these itself, and napari would show them again.
warnings.filterwarnings("ignore", category=UserWarning, module=r"napari_pqpbo\.widgets\.session\.")

SAME_CLICK = 0.3  # In radii. A click so near an object's centre selects it.
NEXT_SIZE = 1.06  # Another outline differs from the present one by at least this factor in size.

Indices = NDArray[np.intp]


def add(point: Floats, notes: ViewedAnnotation) -> int:
    """Returns the new object, or the one that the click can only have meant."""
    if owner := int(notes.owners(point[None])[0]):
        item = notes.item(owner)
        apart = np.linalg.norm((item.centre[0] - point) * notes.spacing)
        if item.accepted or apart < SAME_CLICK * notes.radius_of(owner):
            return owner
    return int(notes.add(point)[0])


def add_along(start: Floats, end: Floats, notes: ViewedAnnotation) -> int:
    if (centre := notes.locate(start, end)) is None:
        raise ValueError("There is no object under that click. Turn the view, or use a slice.")
    return add(centre, notes)


def extend_tube(label: int | None, points: Floats, notes: ViewedAnnotation) -> int:
    if label is None:
        return int(notes.add([points])[0])
    notes.move(label, in_order(np.concatenate([notes.item(label).centre, points]), notes.spacing))
    return label


def rearrange(changed: dict[int, Floats], added: Floats, notes: ViewedAnnotation) -> None:
    """What was done to the centres layer. Points added for tubes make one tube."""
    tubes = notes.settings.shape == "tube"
    for label, points in changed.items():
        if len(points) > tubes:
            notes.move(label, points)
        else:
            notes.remove(label)
    if len(added):
        notes.add([added] if tubes else added)


def add_centres(centres: Centres, notes: ViewedAnnotation) -> int:
    """Those of blobs that no object holds yet; or tubes. Returns how many."""
    if centres.lines and notes.settings.shape == "blob":
        notes.configure(replace(notes.requested, shape="tube"))
    clicks, radii = centres.for_shape(notes.settings.shape)
    if notes.settings.shape == "blob" and notes.objects and np.isfinite(clicks).all():
        free = notes.owners(clicks) == 0
        clicks, radii = clicks[free], radii[free]
    return len(set(notes.add(clicks, radii).tolist())) if len(clicks) else 0


def adopt(labels: NDArray[np.integer], refit: bool, notes: ViewedAnnotation) -> int:
    """An outline replaces the object whose centre it holds, unless that one is accepted."""
    labels, known = np.asarray(labels), []
    for item in notes.objects.values():
        if refit or item.accepted:
            middle = np.rint(item.centre[len(item.centre) // 2]).astype(int)
            known.append(labels[tuple(middle.clip(0, np.subtract(labels.shape, 1)))])
    new = np.where(np.isin(labels, known), 0, labels)
    if not new.any():
        raise ValueError("The annotation already has all of these objects.")
    return len(notes.adopt(new, refit))


def adjust(labels: list[int], name: str, value: float | None, notes: ViewedAnnotation) -> None:
    for label in labels:
        item = notes.item(label)
        notes.adjust(label, **{"radius": item.radius, "smoothness": item.smoothness, name: value})


def resize(label: int, larger: bool, image: Image, notes: ViewedAnnotation) -> None:
    """Accept the next of the object's nested outlines, or past the last, move by a voxel."""
    voxels = notes.voxels_of(label)
    middle = voxels[np.linalg.norm(voxels - voxels.mean(0), axis=1).argmin()]
    settings = replace(notes.settings, radius=notes.radius_of(label))
    regions = alternatives(image.data, middle, settings, image.spacing, image.channel_axis)
    for region in regions[:: 1 if larger else -1]:
        if (region.mask.sum() / len(voxels)) ** (1 if larger else -1) > NEXT_SIZE:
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
    notes.set_voxels(label, np.argwhere(moved) + low)


@dataclass
class _Strokes:
    label: int
    cut: ScribbleCut
    inside: Indices
    outside: Indices
    revision: int = -1


class Scribbler:
    """Each stroke changes its object at once. Strokes in a row add up to one cut."""

    def __init__(self) -> None:
        self._last: _Strokes | None = None

    def stroke(
        self,
        label: int | None,
        voxels: Indices,
        inside: bool,
        image: Image,
        progress: Progress | None,
        notes: ViewedAnnotation,
    ) -> int:
        """With no `label`, the stroke goes to the object under it, or else to a new one."""
        last, self._last, owners = self._last, None, notes.owners(voxels.astype(float))
        if last and last.revision != notes.revision:
            last = None
        if label is None and owners.any():
            label = int(np.bincount(owners[owners > 0]).argmax())
        if label is None and not inside:
            raise ValueError("Select an object, or begin with a stroke inside one.")
        if last is None or last.label != label:
            label = label or add(voxels[len(voxels) // 2].astype(float), notes)
            own = notes.item(label).smoothness
            cut = ScribbleCut(
                image.data,
                image.spacing,
                image.channel_axis,
                smoothness=notes.settings.smoothness if own is None else own,
                start=notes.voxels_of(label),
                others=notes.labels,
            )
            last = _Strokes(label, cut, voxels[:0], voxels[:0])
        # Of two strokes over one voxel, the later counts.
        same, other = (last.inside, last.outside)[:: 1 if inside else -1]
        kinds = np.concatenate([same, voxels]), other[~(other[:, None] == voxels).all(2).any(1)]
        last.inside, last.outside = kinds[:: 1 if inside else -1]
        notes.set_voxels(last.label, last.cut.solve(last.inside, last.outside, progress).voxels)
        last.revision, self._last = notes.revision, last
        return last.label
