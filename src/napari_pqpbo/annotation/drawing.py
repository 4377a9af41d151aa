"""Edits that give objects fixed voxels: the brush, and another tool's labels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.annotation.live import LiveLabels
from napari_pqpbo.annotation.locations import Locations, around_points, boxes_of, grouped, near
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import Mask, with_voxels
from napari_pqpbo.slg.learning.examples import label_parts
from napari_pqpbo.slg.objects import LARGEST_ID, Edits, Item, Items


def holding(
    item: Item | None, mask: Mask | None, volume: ImageVolume, drawn: bool = True
) -> Item | None:
    """Return the object accepted with these voxels, and with its centre moved into them.

    With no `item` it is a new object. With no `mask` the result is None, which removes it.
    """
    if mask is None:
        return None
    if item is None:
        return Item(mask.middle(volume.spacing), _mask=mask, _drawn=drawn)
    if len(item.centre) == 1 and not mask.at(volume.voxels(item.centre))[0]:
        item = item._moved(mask.middle(volume.spacing))
    return replace(item, _mask=mask, _drawn=drawn)


def covered(items: Items, masks: Iterable[Mask], volume: ImageVolume) -> set[int]:
    """The unaccepted objects whose centre lies in one of the masks."""
    places, masks = Locations(items, volume.ndim), list(masks)
    ids, voxels = places.ids[~places.accepted], volume.voxels(places.middles[~places.accepted])
    held: set[int] = set()
    for row, close in near(boxes_of(masks, volume.ndim), around_points(voxels)):
        held.update(ids[close[masks[row].at(voxels[close]) > 0]].tolist())
    return held


def without(masks: Mapping[int, Mask | None], others: Sequence[Mask]) -> dict[int, Mask | None]:
    """Return each mask less the voxels of the others, or None if none are left."""
    left, filled = dict(masks), [(label, mask) for label, mask in masks.items() if mask]
    if not (filled and others):
        return left
    ndim = len(others[0].low)
    for row, close in near(boxes_of([mask for _, mask in filled], ndim), boxes_of(others, ndim)):
        label, mask = filled[row]
        indices = mask.indices()
        taken = np.zeros(len(indices), bool)
        for other in close:
            taken |= others[other].at(indices) > 0
        left[label] = with_voxels(mask, indices[taken], 0)
    return left


def brushed(live: LiveLabels, voxels: NDArray[np.intp], ids: Any) -> Edits:
    """Return the edits for a brush stroke that gives these voxels to `ids`, where 0 erases.

    An object that is painted or erased becomes accepted. An unaccepted one that is only painted
    over is solved again; if it lost its centre, it gets a new one.
    """
    ids, items, volume = np.asarray(ids), live.items, live.solver.volume
    if ids.dtype.kind not in "iu" or ids.shape not in ((), (len(voxels),)):
        raise TypeError("ids must be one whole number, or one for each voxel")
    if ids.min() < 0 or ids.max() > LARGEST_ID:
        raise ValueError(f"ids must lie between 0 and {LARGEST_ID}")
    # Of several strokes over one voxel, the last counts.
    _, last = np.unique(
        np.ravel_multi_index(tuple(voxels[::-1].T), volume.shape), return_index=True
    )
    voxels, ids = voxels[::-1][last], np.broadcast_to(ids, len(voxels))[::-1][last]
    before = live.at(voxels)
    touched = {*np.unique(ids).tolist(), *np.unique(before[ids == 0]).tolist()}
    touched |= {label for label in np.unique(before).tolist() if label and items[label].accepted}
    moving, none = before != ids, np.zeros(0, np.intp)
    voxels, lost, gained = voxels[moving], grouped(before[moving]), grouped(ids[moving])
    edits: Edits = {}
    for label in sorted(touched - {0}):
        mask = (items[label]._mask or live.mask(label)) if label in items else None
        mask = with_voxels(mask, voxels[lost.get(label, none)], 0)
        mask = with_voxels(mask, voxels[gained.get(label, none)], 1)
        edits[label] = holding(items.get(label), mask, volume)
    for label in covered(items, [x._mask for x in edits.values() if x and x._mask], volume):
        if label not in edits and len(items[label].centre) == 1:
            rest = with_voxels(live.mask(label), voxels[lost.get(label, none)], 0)
            edits[label] = items[label]._moved(rest.middle(volume.spacing)) if rest else None
    return edits


def adopted(labels: Any, items: Items, volume: ImageVolume) -> dict[int, Mask]:
    """The objects of a label image by their label, less the voxels of accepted objects."""
    fixed = [item._mask for item in items.values() if item._mask is not None]
    parts = label_parts(labels, volume, "labels")
    masks = without({label: Mask.trimmed(low, voxels) for label, low, voxels in parts}, fixed)
    return {label: mask for label, mask in masks.items() if mask}
