"""Even sets of rays, on a circle or a sphere."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats


@dataclass(frozen=True)
class RaySet:
    directions: Floats  # (n, 3), of unit length. A circle lies in the last two axes.
    faces: NDArray[np.int64]  # Of a sphere: triangles, wound alike.
    native: _native.Rays


@lru_cache(maxsize=32)
def ray_set(count: int, solid: bool) -> RaySet:
    """`count` rays around a circle, or along a Fibonacci spiral over a sphere if `solid`."""
    if solid:
        from scipy.spatial import ConvexHull  # Slow to import, and 2D does not need it.

        z = 1 - (2 * np.arange(count) + 1) / count
        angles = np.arange(count) * np.pi * (3 - np.sqrt(5))
    else:
        z, angles = np.zeros(count), 2 * np.pi * np.arange(count) / count
    across = np.sqrt(1 - z**2)
    directions = np.column_stack([z, across * np.sin(angles), across * np.cos(angles)])
    if solid:
        # Rounded and sorted, so that neither the maths library nor Qhull's order matters.
        directions = directions.round(12)
        triangles = np.unique(np.sort(ConvexHull(directions).simplices, axis=1), axis=0)
        native = _native.Rays(directions, triangles.tolist())
    else:
        native = _native.Rays(count)
    return RaySet(directions, np.array(native.faces, np.int64), native)
