"""Chooses the outline that a mark is meant for, and finds the marks that do not hold."""

import numpy as np
import scipy  # Its modules are slow to import, and load when they are first used.
from numpy.typing import ArrayLike

from napari_pqpbo.annotation.live import LiveLabels
from napari_pqpbo.annotation.locations import Locations
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.core.voxels import slices
from napari_pqpbo.slg.objects import Kind, Surface


def meant_for(
    live: LiveLabels, label: int | None, point: Floats, kind: Kind, surface: Surface
) -> tuple[int, bool]:
    """Return the object that a mark is most likely meant for, and whether for its inner surface."""
    volume = live.solver.volume
    voxel = tuple(volume.voxels(point[None])[0])
    owner = int(live.labels[voxel])
    if kind == "outside" and owner and label in (None, owner):
        label = owner
        # In the wall, it would say nothing new of the inner surface.
        surface = "outer" if surface == "nearest" and not _in_inner(live, voxel) else surface
    # A point that is inside one object already is being claimed for another, unless it is for the
    # inner surface.
    claimed = owner if kind == "inside" and not label else 0
    if label:
        if live.items[label].accepted:  # The caller refuses that.
            return label, False
        return _nearest(live, [label], point, surface, claimed)[1:]
    places = Locations(live.items, volume.ndim)
    if not (ids := places.ids[~places.accepted]).size:
        raise ValueError("there is no object to correct, other than accepted ones")
    # No outline is nearer than its box, so the outline in the nearest box rules out most others.
    boxes = live.boxes(ids.tolist())
    beyond = np.maximum(boxes[:, 0] - 1 - point, point - boxes[:, 1]).clip(0)
    least = np.linalg.norm(beyond * volume.spacing, axis=1)
    bound = _nearest(live, [ids[least.argmin()]], point, surface, claimed)[0]
    return _nearest(live, ids[least <= max(bound, least.min())], point, surface, claimed)[1:]


def _nearest(
    live: LiveLabels, ids: ArrayLike, point: Floats, surface: Surface, claimed: int
) -> tuple[float, int, bool]:
    """Return the distance of the nearest of some outlines, its object, and whether it is inner.

    The outer surface of the object that the point is `claimed` from counts as a radius further.
    """
    volume, settings = live.solver.volume, live.solver.settings
    outlines = live.solver.outlines(np.sort(np.array(ids, np.int32)))
    surfaces = {"nearest": range(settings.surfaces), "outer": [0], "inner": [1]}[surface]
    offsets = np.array([outlines.tips(each) for each in surfaces])[..., -len(point) :] - point
    distances = np.linalg.norm(offsets * volume.spacing, axis=3).min(2)
    further = np.outer(np.equal(surfaces, 0), outlines.labels == claimed)
    distances += further * (settings.radius or 0)
    nearest, station = np.unravel_index(distances.argmin(), distances.shape)
    return float(distances.min()), int(outlines.labels[station]), surfaces[nearest] == 1


def unmet_marks(live: LiveLabels, label: int) -> list[str]:
    """Return a warning for each mark of an object that does not hold."""
    item, unmet = live.items[label], []
    if item.accepted or not item.marks:
        return []
    for place, kept in enumerate(live.solver.kept_marks(label)):
        (kind, point), inner = item.marks[place], place in item.inner_marks
        if inner and live.inner is None:  # It waits for a second surface.
            continue
        if (kind == "boundary" and not kept) or not _shows(live, label, inner, kind, point):
            unmet.append(
                f"object {label}: the {kind} mark at {tuple(np.round(point, 1).tolist())} "
                "cannot hold together with its centre, its other marks and its neighbours"
            )
    return unmet


def _in_inner(live: LiveLabels, voxel: tuple[int, ...]) -> bool:
    return live.inner is not None and bool(live.inner[voxel])


def _shows(live: LiveLabels, label: int, inner: bool, kind: Kind, point: tuple[float, ...]) -> bool:
    """Return whether the painted labels agree with a mark. A neighbour may have its voxel."""
    labels = live.inner if inner else live.labels
    (voxel,) = live.solver.volume.voxels(np.array([point]))
    if kind == "outside":
        return bool(labels[tuple(voxel)] != label)
    strides = live.solver.outlines(np.array([label], np.int32)).frames[:, 1:]
    step = np.linalg.norm(strides, axis=2).max(0)[-len(point) :]
    reach = 1 + np.ceil(step).astype(int) * (kind == "boundary")
    low = np.maximum(voxel - reach, 0)
    own = labels[slices(low, voxel + reach + 1)] == label
    if own.any() and (mask := live.mask(label)):
        # Crumbs along a single ray, which has passed through a neighbour, do not count.
        pieces = scipy.ndimage.label(mask.voxels > inner)[0]
        largest = np.bincount(pieces[pieces > 0]).argmax()
        own[own] = pieces[tuple((np.argwhere(own) + low - mask.low).T)] == largest
    if kind == "inside":
        return bool(own[tuple(voxel - low)] and own.sum() > 1)
    return bool(own.any() and (not own.all() or own.size < np.prod(2 * reach + 1)))
