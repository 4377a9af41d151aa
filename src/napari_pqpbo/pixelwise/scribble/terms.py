"""The energy of a scribble cut, after Boykov and Jolly's interactive graph cuts.

Values are (voxels..., channels) within a box. Strokes are flat indices into that box. Capacities
are integers for each unit of volume, with UNIT for an outline through a flat area.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Gains = NDArray[np.int32]
Ball = tuple[tuple[slice, ...], NDArray[np.bool_]]  # A box, and a mask of it.

UNIT = 1000
HARD = 1 << 24  # Above all of a voxel's other capacities together.
BLUR = 0.7  # In voxels: more bears more noise, and loses thinner parts.
LEAST_OUTLINE_COST = 0.02  # On the sharpest edge.
MOST_GAIN = 0.3  # For a voxel that surely looks like the object: more trusts brightness over edges.
BINS, BIN_BLUR = 64, 8.0  # The blur is wide, since strokes show few of the values that there are.
SUREST = 20  # The greatest odds that a value alone can give.
# Where so many neighbouring voxels of a stroke look like the other kind, the histograms are wrong.
# They are then ignored in a ball around those voxels.
NEIGHBOURS = 9
OVERRULED = 0.75  # That ball's radius, as a share of the way to a stroke of the other kind.
# Behind a background stroke they are ignored too, or the object would flow around it. That ball
# lies SHADOW times the same way further on, and stays CLEARANCE of it from the object's strokes.
SHADOW, CLEARANCE = 4, 0.3
IN_BETWEEN = 0.15  # The share of a two-toned image's voxels, such as edges, that has neither tone.
CORE = 0.8  # Of its greatest depth: where a starting object counts as a stroke.
RING = (2, 6)  # In voxels from a starting object: where its background is sampled.


def smoothed(block: NDArray[Any], spacing: Floats) -> Floats:
    values = np.subtract(block, block.min(), dtype=float)
    values = (values / (values.max() or 1)).astype(np.float32)
    return ndimage.gaussian_filter(values, (*BLUR / spacing, 0), mode="nearest")


def edge_capacities(values: Floats, spacing: Floats, smoothness: float) -> Iterator[Gains]:
    """Yield each axis's capacities between neighbours. They are low across strong edges."""
    for axis, length in enumerate(spacing):
        steps = np.square(np.diff(values, axis=axis)).sum(-1)
        usual = float(steps.mean(dtype=float)) if steps.any() else 1.0
        cost = LEAST_OUTLINE_COST + usual / (usual + steps)
        yield np.asarray(np.ceil(cost * np.float32(UNIT * smoothness / length)), np.int32)


def model_gains(values: Floats, inside: Indices, outside: Indices) -> Gains:
    """What each voxel gains as object, by a histogram of each channel under each kind of stroke."""
    odds = np.zeros(values.shape[:-1], np.float32)
    for channel in np.moveaxis(values, -1, 0):
        samples = channel.flat[np.concatenate([inside, outside])]
        low, span = samples.min(), np.ptp(samples)
        if span < 1e-6 or not (len(inside) and len(outside)):
            continue
        bins = ((channel - low) * (BINS / span)).clip(0, BINS - 1).astype(np.uint8)
        counts = (
            np.bincount(bins.flat[part], minlength=BINS) / len(part) for part in (inside, outside)
        )
        ours, theirs = (ndimage.gaussian_filter1d(count, BIN_BLUR) + 1e-9 for count in counts)
        odds += np.log(ours / theirs).clip(-np.log(SUREST), np.log(SUREST)).astype(np.float32)[bins]
    return np.asarray((odds / np.log(SUREST)).clip(-1, 1) * (UNIT * MOST_GAIN), np.int32)


def is_two_toned(values: Floats, inside: Floats, outside: Floats) -> bool:
    """Whether nearly all values are like those under one kind of stroke or the other."""
    way, middle = inside.mean(0) - outside.mean(0), (inside.mean(0) + outside.mean(0)) / 2
    off = np.abs(np.abs((values - middle) @ way) - way @ way / 2)
    return bool(np.mean(off >= way @ way / 4) < IN_BETWEEN)


def surroundings(start: NDArray[np.bool_], spacing: Floats) -> Indices:
    distance = ndimage.distance_transform_edt(~start, spacing)
    return np.flatnonzero((distance > RING[0]) & (distance <= max(RING[1], spacing.max())))


def stroke_gains(
    model: Gains,
    start: NDArray[np.bool_] | None,
    inside: Indices,
    outside: Indices,
    spacing: Floats,
) -> Gains:
    """The gains with the strokes as hard constraints.

    A stroke on what looks like the other kind would only carve out itself, so near it the models
    are silenced. With a `start`, they count only near strokes that change it.
    """
    gains, core = (
        (model.copy(), inside[:0])
        if start is None
        else _repair(model, start, inside, outside, spacing)
    )
    for sign, own, other in ((1, inside, outside), (-1, outside, np.append(inside, core))):
        for box, ball in _overruled(model, sign, own, other, spacing):
            gains[box][ball & (sign * model[box] < 0) & (sign * gains[box] < 0)] = 0
    gains.ravel()[inside], gains.ravel()[outside] = HARD, -HARD
    return gains


def _repair(
    model: Gains, start: NDArray[np.bool_], inside: Indices, outside: Indices, spacing: Floats
) -> tuple[Gains, Indices]:
    """Gains that keep an object as it is away from the strokes, and the voxels of its core."""
    points = partial(_points, start.shape, spacing)
    gains = np.where(start, np.int32(UNIT), np.int32(-UNIT))
    depth = ndimage.distance_transform_edt(start, spacing)
    changed = np.concatenate([inside[~start.flat[inside]], outside[start.flat[outside]]])
    reaches = np.full(len(changed), max(2 * depth.max(), RING[1]))
    for box, ball in _balls(points(changed), reaches, start.shape, spacing):
        gains[box][ball] = model[box][ball]
    core = np.flatnonzero(depth > CORE * depth.max())
    if len(outside):  # Strokes may be meant to take off a whole lobe.
        apart = np.asarray(KDTree(points(outside)).query(points(core))[0])
        core = core[apart >= min(depth.max(), apart.max())]
    return gains, core


def _overruled(
    model: Gains, sign: int, own: Indices, other: Indices, spacing: Floats
) -> Iterator[Ball]:
    """Yield balls around the strokes of one kind that look like the other kind."""
    points, looks = partial(_points, model.shape, spacing), sign * model.flat[own]
    if not (len(other) and (looks < 0).any()):
        return
    places, theirs = points(own), KDTree(points(other))
    near = KDTree(places).query(places[looks < 0], range(1, min(NEIGHBOURS, len(own)) + 1))[1]
    places = places[looks < 0][looks[near].mean(1) < 0]
    gaps, nearest = map(np.asarray, theirs.query(places))
    yield from _balls(places, OVERRULED * gaps, model.shape, spacing)
    if sign < 0:
        behind = places + SHADOW * (places - theirs.data[nearest])
        reaches = np.asarray(theirs.query(behind)[0]) - CLEARANCE * gaps
        yield from _balls(behind[reaches > 0], reaches[reaches > 0], model.shape, spacing)


def _points(shape: tuple[int, ...], spacing: Floats, voxels: Indices) -> Floats:
    return np.asarray(np.column_stack(np.unravel_index(voxels, shape)) * spacing)


def _balls(
    middles: Floats, radii: Floats, shape: tuple[int, ...], spacing: Floats
) -> Iterator[Ball]:
    """Yield these balls, the largest first, but not one whose middle is near a larger one's."""
    while len(radii):
        middle, radius = middles[radii.argmax()], radii.max()
        low = np.clip(np.ceil((middle - radius) / spacing), 0, shape).astype(int)
        high = np.clip((middle + radius) // spacing + 1, 0, shape).astype(int)
        box = tuple(map(slice, low, high))
        squares = (
            (at * step - to) ** 2
            for at, step, to in zip(np.ogrid[box], spacing, middle, strict=True)
        )
        yield box, np.asarray(sum(squares) <= radius**2)
        far = np.linalg.norm(middles - middle, axis=1) > radius / 2
        middles, radii = middles[far], radii[far]
