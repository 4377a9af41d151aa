"""Checks of an edit's arguments against the objects that there are."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.lines import checked_lines, name_rows
from napari_pqpbo.slg.objects import Item, Items, spot

Ids = int | Iterable[int]


def known(items: Items, ids: Ids) -> list[int]:
    """The ids, each once."""
    plain = ids if isinstance(ids, np.ndarray) or not isinstance(ids, Iterable) else list(ids)
    listed = np.ravel(np.asarray(plain))
    if listed.size and listed.dtype.kind not in "iu":
        raise TypeError(f"ids must be whole numbers, not {ids!r}")
    if unknown := [label for label in listed.tolist() if label not in items]:
        raise ValueError(f"there is no {name_rows(unknown, 'object')}")
    return list(dict.fromkeys(listed.tolist()))


def editable(items: Items, id: int) -> Item:
    if not isinstance(id, Integral):
        raise TypeError(f"id must be a whole number, not {id!r}")
    item = items[known(items, id)[0]]
    if item.accepted:
        raise ValueError(f"object {id} is accepted; release it first")
    return item


def one_line(centre: Any, volume: ImageVolume, shape: str) -> Floats:
    lines = checked_lines([centre] if shape == "tube" else centre, volume, shape)
    if len(lines) != 1:
        raise ValueError(f"centre must be one point, not {len(lines)}")
    return lines.points


def repeats(items: Items, paths: list[Floats]) -> NDArray[np.intp]:
    """For each path, the first place in `items` and then `paths` with the same voxels."""
    first = {item._spot: place for place, item in enumerate(items.values())}
    places = [first.setdefault(spot(path), place) for place, path in enumerate(paths, len(items))]
    return np.array(places, np.intp)


def require_own_spot(others: Items, path: Floats) -> None:
    if (first := repeats(others, [path])[0]) < len(others):
        raise ValueError(f"object {list(others)[first]} has its centre on that spot")


def require_free(items: Items, points: Floats, volume: ImageVolume) -> None:
    """That no accepted object holds any of the points."""
    masks = {label: item._mask for label, item in items.items() if item._mask}
    voxels = volume.voxels(points)
    low, high = voxels.min(0).tolist(), voxels.max(0).tolist()
    for label, mask in masks.items():
        near = all(a <= b for a, b in zip((*mask.low, *low), (*high, *mask.high), strict=True))
        if near and (rows := np.flatnonzero(mask.at(voxels))).size:
            what = "the centre" if len(points) == 1 else f"{name_rows(rows)} of centres"
            raise ValueError(f"accepted object {label} holds {what}; release or split it first")
