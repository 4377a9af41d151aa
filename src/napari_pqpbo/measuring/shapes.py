"""Sizes and shapes in physical units, from what native code has counted in voxels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.voxels import Floats

Columns = dict[str, NDArray[Any]]


def size_name(ndim: int) -> str:
    return "area" if ndim == 2 else "volume"


def shape_columns(shapes: NDArray[np.void], spacing: Floats, flat: bool) -> Columns:
    """`flat` is true for a 2D image, and for a single slice. An empty object has no shape."""
    ndim, voxels = len(spacing), np.where(shapes["voxels"] > 0, shapes["voxels"], np.nan)
    steps = spacing[-2:] if flat else spacing
    size, count = voxels * steps.prod(), len(steps)
    covariance = shapes["covariance"][:, -count:, -count:] * np.outer(steps, steps)
    variances = np.linalg.eigvalsh(covariance).clip(0)
    # Of the ellipse, or the ellipsoid, with the same second moments.
    axes = np.sqrt((16 if flat else 20) * variances)
    boundary = _crofton(shapes["exits"], steps)
    diameter = (2 * count * size / np.pi) ** (1 / count)
    centroid = shapes["centroid"][:, -ndim:] * spacing
    columns = {
        **{f"centroid-{axis}": centroid[:, axis] for axis in range(ndim)},
        "equivalent_diameter_area": diameter,
        "axis_major_length": axes[:, -1],
        "axis_minor_length": axes[:, 0],
    }
    if flat:
        (yy, yx), (_, xx) = covariance.transpose(1, 2, 0)
        least, most = variances.T
        roundness = np.divide(least, most, out=np.ones(len(size)), where=most > 0)
        columns |= {
            "eccentricity": np.sqrt(1 - roundness),
            "orientation": np.where(
                yy == xx, np.where(yx > 0, np.pi, -np.pi) / 4, np.arctan2(2 * yx, yy - xx) / 2
            ),
            "perimeter": (shapes["outline_steps"] * [*steps, np.hypot(*steps)]).sum(1),
            "perimeter_crofton": boundary,
            "circularity": (np.pi * diameter / boundary) ** 2,
        }
    else:
        columns |= {"surface_area": boundary, "sphericity": np.pi * diameter**2 / boundary}
    columns["solidity"] = voxels / shapes["convex_voxels"]
    shaped = {name: np.where(voxels > 0, values, np.nan) for name, values in columns.items()}
    return {size_name(ndim): shapes["voxels"] * spacing.prod(), **shaped}


def _crofton(exits: Floats, steps: Floats) -> Floats:
    """Return the perimeter or the surface, from how often lines of voxels leave an object.

    By Crofton's formula, that is a multiple of its mean width as seen from all directions. Each
    direction of the grid stands for the share of all directions that are nearest to it.
    """
    from scipy.spatial import SphericalVoronoi  # Slow to import.

    flat = len(steps) == 2
    directions = np.array(_native.DIRECTIONS)[: 4 if flat else None, -len(steps) :] * steps
    lengths = np.linalg.norm(directions, axis=1)
    units = directions / lengths[:, None]
    cells = SphericalVoronoi(np.concatenate([units, -units]), threshold=1e-12).calculate_areas()
    shares = 2 * cells[: len(units)] / cells.sum()
    widths = exits[:, : len(units)] * steps.prod() / lengths
    return np.asarray((np.pi if flat else 4) * (widths * shares).sum(1))
