"""Checks the arguments of an edit against the frame's objects."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.annotation.locations import Locations, around_points, near
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.lines import Lines, checked_lines, checked_point, name_rows
from napari_pqpbo.slg.objects import Item, Items, spot

Ids = int | Iterable[int]


def known(items: Items, ids: Ids) -> list[int]:
    """Return the ids as a list without repeats, or raise if one names no object."""
    plain = ids if isinstance(ids, np.ndarray) or not isinstance(ids, Iterable) else list(ids)
    listed = np.ravel(np.asarray(plain))
    if listed.size and listed.dtype.kind not in "iu":
        raise TypeError(f"ids must be whole numbers, not {ids!r}")
    if unknown := [label for label in listed.tolist() if label not in items]:
        raise ValueError(f"there is no {name_rows(unknown, 'object')}")
    return list(dict.fromkeys(listed.tolist()))


def editable(items: Items, id: int) -> Item:
    """Return the object with this id, or raise if it is accepted and so cannot be corrected."""
    if not isinstance(id, Integral):
        raise TypeError(f"id must be a whole number, not {id!r}")
    item = items[known(items, id)[0]]
    if item.accepted:
        raise ValueError(f"object {id} is accepted; release it first")
    return item


def one_line(centre: Any, volume: ImageVolume, shape: str) -> Lines:
    """Return the checked centre of one blob, or the click or the centre line of one tube."""
    if shape == "tube":
        return checked_lines([centre], volume, shape)
    return Lines.clicks(checked_point(centre, volume, "centre"))


def repeats(items: Items, paths: list[Floats]) -> NDArray[np.intp]:
    """Return, for each path, the first object that was clicked in the same voxels.

    It is an index into `items` followed by `paths`. A path that repeats none gets its own.
    """
    first = {item._spot: place for place, item in enumerate(items.values())}
    places = [first.setdefault(spot(path), place) for place, path in enumerate(paths, len(items))]
    return np.array(places, np.intp)


def require_own_spot(others: Items, path: Floats) -> None:
    if (first := repeats(others, [path])[0]) < len(others):
        raise ValueError(f"object {list(others)[first]} has its centre on that spot")


def require_free(items: Items, points: Floats, volume: ImageVolume) -> None:
    """Raise ValueError if any of the points lies in an accepted object."""
    places, voxels = Locations(items, volume.ndim), volume.voxels(points)
    for row, close in near(places.boxes, around_points(voxels)):
        mask = items[label := int(places.ids[row])]._mask
        if mask and (rows := close[mask.at(voxels[close]) > 0]).size:
            what = "the centre" if len(points) == 1 else f"{name_rows(rows)} of centres"
            raise ValueError(f"accepted object {label} holds {what}; release or split it first")
