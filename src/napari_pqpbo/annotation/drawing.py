"""Edits that give objects fixed voxels: the brush, and another tool's labels."""

from collections.abc import Iterable
from dataclasses import replace
from operator import lt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.annotation.live import LiveLabels
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import Mask, with_voxels
from napari_pqpbo.slg.learning.examples import label_parts
from napari_pqpbo.slg.lines import Lines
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
    ids = np.array([label for label, item in items.items() if not item.accepted], np.int64)
    middles = Lines.of([items[label].centre for label in ids], volume.ndim).middles()
    voxels = volume.voxels(middles)
    return {label for mask in masks for label in ids[mask.at(voxels) > 0].tolist()}


def without(mask: Mask | None, others: Iterable[Mask]) -> Mask | None:
    """Return the mask less the voxels of the others."""
    for other in others:
        if mask and all(map(lt, (*mask.low, *other.low), (*other.high, *mask.high))):
            indices = mask.indices()
            mask = with_voxels(mask, indices[other.at(indices) > 0], 0)
    return mask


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
    edits: Edits = {}
    for label in sorted(touched - {0}):
        mask = (items[label]._mask or live.mask(label)) if label in items else None
        mask = with_voxels(mask, voxels[(before == label) & (ids != label)], 0)
        mask = with_voxels(mask, voxels[(before != label) & (ids == label)], 1)
        edits[label] = holding(items.get(label), mask, volume)
    losers = {
        label: item for label, item in items.items() if label not in edits and len(item.centre) == 1
    }
    for label in covered(
        losers, [item._mask for item in edits.values() if item and item._mask], volume
    ):
        rest = with_voxels(live.mask(label), voxels[before == label], 0)
        edits[label] = items[label]._moved(rest.middle(volume.spacing)) if rest else None
    return edits


def adopted(labels: Any, items: Items, volume: ImageVolume) -> dict[int, Mask]:
    """The objects of a label image by their label, less the voxels of accepted objects."""
    fixed = [item._mask for item in items.values() if item._mask is not None]
    lows = np.array([mask.low for mask in fixed]).reshape(-1, volume.ndim)
    highs = np.array([mask.high for mask in fixed]).reshape(-1, volume.ndim)
    masks = {}
    for label, low, voxels in label_parts(labels, volume, "labels"):
        near = np.flatnonzero(((lows < np.add(low, voxels.shape)) & (highs > low)).all(1))
        if mask := without(Mask.trimmed(low, voxels), (fixed[index] for index in near)):
            masks[label] = mask
    return masks
