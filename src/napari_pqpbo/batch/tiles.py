"""Solving a part of a scene so that its labels are exactly those of the whole.

A tile's voxels depend on the objects that reach into it, and those on the pieces of colliding
patches that they belong to. The pieces depend on the objects that touch them; and these, round by
round back to the clicks, on the objects in their sight. Each step is a *level*: some watched boxes,
and the objects whose extents meet them. A tile adds objects until every level is in its scene.

The extent of an object outside the scene is not known, so the tile guesses it. Each object's own
tile reports the true one, and `is_closed` then checks every tile against all reports. If all pass,
all are exact, by induction over the rounds. One that fails is solved again, knowing the reports.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.boxes import grown, meeting, union
from napari_pqpbo.core.pieces import CACHE
from napari_pqpbo.core.volume import Box, Floats, ImageVolume
from napari_pqpbo.slg.frame_solver import FrameSolver
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.objects import Objects
from napari_pqpbo.slg.settings import known

Ints = NDArray[np.integer]
Arrays = dict[str, NDArray[Any]]

# In typical radii. More of either makes halos wider, and tiles that must be solved again rarer.
GUESSED_EXTENT, MARGIN = 2.0, 0.25
# In one tile, in 2D and 3D, unless its size is given. More need more memory, but less halo.
MOST_STATIONS = {2: 8000, 3: 1500}
LONGEST_TILE = {2: 16384, 3: 1024}  # In voxels, so that sparse objects still give many tasks.


def homes_of(objects: Objects, volume: ImageVolume) -> Ints:
    """Return the voxel whose tile answers for each object."""
    voxels = np.rint(objects.stations.middles() / volume.scale)
    return np.asarray(voxels.clip(0, np.subtract(volume.zyx, 1)), np.intp)


def _bounds(lines: Lines) -> Floats:
    starts = np.cumsum(lines.lengths) - lines.lengths
    return np.stack([end.reduceat(lines.points, starts) for end in (np.minimum, np.maximum)], 1)


def tile_shape(volume: ImageVolume, objects: Objects, chunks: Sequence[int]) -> tuple[int, ...]:
    """Whole chunks, with the longest side halved until no tile has too many objects."""
    ndim, homes = 2 if volume.flat else 3, homes_of(objects, volume)
    counts = -(-np.minimum(volume.zyx, LONGEST_TILE[ndim]) // chunks)
    while counts.max() > 1:
        tiles = np.unique(homes // (counts * chunks), axis=0, return_inverse=True)[1]
        if np.bincount(tiles, objects.stations.lengths).max(initial=0) <= MOST_STATIONS[ndim]:
            break
        axis = np.argmax((counts > 1) * counts * chunks * volume.scale)
        counts[axis] = -(-counts[axis] // 2)
    return tuple((counts * chunks).tolist())


def within(homes: Ints, tile: Box) -> NDArray[np.bool_]:
    return np.asarray(((homes >= tile[0]) & (homes < tile[1])).all(1))


def solve_tile(solver: FrameSolver, objects: Objects, tile: Box, reported: Floats) -> Arrays:
    """Fill an empty solver for a tile. `reported` are extents from other tiles, or NaN.

    Returns the rows and extents of the tile's own objects, and what `is_closed` needs.
    """
    volume = solver.volume
    radius, homes = known(solver.settings.radius) / volume.unit, homes_of(objects, volume)
    own, present = within(homes, tile), np.zeros(len(homes), bool)
    guessed = grown(_bounds(objects.stations), GUESSED_EXTENT * np.maximum(objects.radii, radius))
    voxels = (np.array([tile]) - 0.5) * volume.scale
    while True:
        boxes, _ = solver.dependence(objects.ids[:0])
        extents = guessed.copy()
        extents[present] = grown(boxes[:, 0], MARGIN * radius)
        extents = union(extents, reported)
        looks = guessed[:, None].repeat(boxes.shape[1], axis=1)  # The extent, then each sight.
        looks[present] = boxes

        needed = own | meeting(extents, voxels)
        levels = [(voxels, needed.copy())]
        needed[present] |= solver.dependence(objects.ids[needed & present])[1]
        for look in (0, *range(looks.shape[1] - 1, 0, -1)):
            watched = looks[needed, look]
            needed = needed | meeting(extents, watched)
            levels.append((watched, needed))
        if not (needed & ~present).any():
            break
        _add(solver, objects, needed & ~present, homes)
        present |= needed
    found = {"own": np.flatnonzero(own), "extents": looks[own, 0], "levels": np.array(len(levels))}
    for level, (watched, needed) in enumerate(levels):
        found |= {f"watched{level}": watched, f"needed{level}": np.flatnonzero(needed)}
    return found


def is_closed(found: Arrays, extents: Floats) -> bool:
    """Whether a tile took account of every object that, by these extents, matters to it."""
    for level in range(int(found["levels"])):
        missed = meeting(extents, found[f"watched{level}"])
        missed[found[f"needed{level}"]] = False
        if missed.any():
            return False
    return True


def _add(solver: FrameSolver, objects: Objects, new: NDArray[np.bool_], homes: Ints) -> None:
    """A neighbourhood at a time, so that its voxels stay in the cache through all the rounds."""
    volume = solver.volume
    room = CACHE / 8 / volume.channels / np.dtype(volume.data.dtype).itemsize
    cells = homes[new] // int(room ** (1 / (2 if volume.flat else 3)) + 1)
    groups = np.full(len(new), -1)
    groups[new] = np.unique(cells, axis=0, return_inverse=True)[1]
    for group in range(groups.max() + 1):
        solver.add(objects.pick(groups == group))
