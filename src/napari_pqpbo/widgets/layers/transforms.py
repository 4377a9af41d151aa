"""napari's transforms as matrices, and what they say of voxel sizes and of other layers' voxels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine
from scipy import ndimage

from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.units import tidy, unit_named
from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.io.lazy import Key, Lazy


def matrix_of(layer: Layer, units: Sequence[Any]) -> Floats:
    """Return the affine map from a layer's data to the world, in these units where they convert."""
    origin, *steps = (layer.data_to_world(p) for p in np.eye(layer.ndim + 1, layer.ndim, -1))
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1] = np.column_stack([*np.subtract(steps, origin), origin])
    return _in_units(matrix, layer.units, units)


def saved_matrix(state: Mapping[str, Any]) -> Floats:
    """Return that map, in the layer's own units, from the state that napari gives to a writer."""
    parts = {name: state[name] for name in ("scale", "translate", "rotate", "shear")}
    return np.asarray(state["affine"] @ CompositeAffine(**parts).affine_matrix)


def apply(matrix: Floats, positions: Floats) -> Floats:
    return np.asarray(positions @ matrix[:-1, :-1].T + matrix[:-1, -1])


def part_of(matrix: Floats, axes: Sequence[int]) -> Floats:
    """Return the map along just these axes."""
    return matrix[np.ix_([*axes, -1], [*axes, -1])]


def calibration_of(
    matrix: Floats, units: Sequence[Any], axes: str, interval: float | None = None
) -> Calibration:
    """Return what a layer's map and units state, with lengths in the unit of its last axis.

    `interval` counts unless the layer has its own. A mirrored or turned layer has no origin, since
    none could say where it lies.
    """
    space, times = positions_of("ZYX", axes), positions_of("T", axes)
    own = part_of(_in_units(matrix, units, [units[space[-1]]] * len(units)), space)
    spacing = tuple(map(tidy, np.linalg.norm(own[:-1, :-1], axis=0)))
    upright = np.allclose(own[:-1, :-1] / spacing, np.eye(len(space)))
    origin = tuple(map(tidy, own[:-1, -1])) if upright and own[:-1, -1].any() else ()
    if len(times) != 1:
        interval = None
    elif units[times[0]].is_compatible_with("s"):
        interval = tidy((abs(matrix[times[0], times[0]]) * units[times[0]]).m_as("s"))
    physical = [units[axis].is_compatible_with("m") for axis in space]
    if any(physical) and any(s == 1 and not p for s, p in zip(spacing, physical, strict=True)):
        return Calibration(axes, (1.0,) * len(space), interval=interval)  # As with no step in z.
    unit = (unit_named(str(units[space[-1]])) or "") if all(physical) else ""
    return Calibration(axes, spacing, unit, origin, interval)


def resampled(labels: Any, space: Sequence[int], matrix: Floats, extent: tuple[int, ...]) -> Lazy:
    """Return labels on another grid, whose indices `matrix` maps to theirs along `space`."""
    lengths = dict(zip(space, extent, strict=True))
    shape = tuple(lengths.get(axis, n) for axis, n in enumerate(labels.shape))

    def read(key: Key) -> Any:
        # One frame and channel at a time, with each axis kept until the end.
        ranges = [np.atleast_1d(np.arange(n)[part]) for n, part in zip(shape, key, strict=True)]
        block = np.zeros([len(each) for each in ranges], labels.dtype)
        others = [axis for axis in range(len(shape)) if axis not in space]
        for place in np.ndindex(*(block.shape[axis] for axis in others)):
            at = dict(zip(others, place, strict=True))
            own = tuple(int(ranges[a][at[a]]) if a in at else slice(None) for a in range(len(key)))
            whole = ndimage.affine_transform(
                np.asarray(labels[own]), matrix, output_shape=extent, order=0, mode="grid-constant"
            )
            into = tuple(at.get(axis, slice(None)) for axis in range(len(key)))
            block[into] = whole[np.ix_(*(ranges[axis] for axis in space))]
        return block[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]

    chunks = tuple(lengths.get(axis, 1) for axis in range(len(shape)))
    return Lazy(read, shape, np.dtype(labels.dtype), chunks, "the labels")


def _in_units(matrix: Floats, units: Sequence[Any], wanted: Sequence[Any]) -> Floats:
    factors = [
        1.0 if own == unit or not own.is_compatible_with(unit) else (1 * own).m_as(unit)
        for own, unit in zip(units, wanted, strict=True)
    ]
    return np.asarray(np.diag([*factors, 1.0]) @ matrix)
