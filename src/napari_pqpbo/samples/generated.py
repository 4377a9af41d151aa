"""Seeded images of touching nuclei and nerve fibres, as a microscope would blur them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from napari_pqpbo.slg.settings import Settings

Floats = NDArray[np.floating]
Labels = NDArray[np.int32]

# The share of the image that nuclei fill, by dimension: more gives more contacts, less background.
NUCLEI_FILL = {2: 0.36, 3: 0.2}
FIBRE_FILL = 0.5
# Neighbours come this close, as a share of their summed radii: lower flattens them more.
CLOSEST = 0.92
PACKING_ROUNDS = 60
CLICK_ERROR = 0.15  # Of the object's radius, along each axis.
SLICES_PER_CLICK = 12


@dataclass(frozen=True)
class Sample:
    """An image, what a user would give to `segment` with it, and the right answer.

    Attributes
    ----------
    image : ndarray of uint16
    centres : ndarray
        Clicks, slightly off centre: (n, ndim) indices, or for tubes rows of id, z, y, x.
    labels, inner_labels : ndarray of int32
        The true objects, numbered as `segment` numbers them. `inner_labels` may be None.
    spacing : tuple of float
    settings : Settings
        What a user would pick from the menus. It says nothing of sizes.

    Examples
    --------
    >>> sample = nuclei((64, 64), count=3)
    >>> len(segment(sample.image, sample.centres, sample.settings, sample.spacing).table)
    3
    """

    image: NDArray[np.uint16]
    centres: Floats
    labels: Labels
    spacing: tuple[float, ...]
    inner_labels: Labels | None = None
    settings: Settings = field(default_factory=Settings)


def nuclei(
    shape: Sequence[int] = (384, 384),
    count: int = 80,
    *,
    radius: float | None = None,
    spacing: Sequence[float] | None = None,
    noise: float = 0.08,
    seed: int = 0,
) -> Sample:
    """Bright, lumpy nuclei of varied size and brightness, many of them touching.

    Parameters
    ----------
    shape : sequence of int
        The image's shape, 2D or 3D.
    count : int
        The number of nuclei.
    radius : float, optional
        Their typical radius, in the unit of `spacing`. By default they crowd the image.
    spacing : sequence of float, optional
        The voxel size along each axis.
    noise : float
        The noise's standard deviation, as a share of a bright nucleus.
    seed : int

    Returns
    -------
    Sample

    Examples
    --------
    >>> sample = nuclei((24, 64, 64), count=5, spacing=(2, 1, 1))
    >>> sample.centres.shape, int(sample.labels.max())
    ((5, 3), 5)
    """
    voxel = _checked_spacing(shape, count, spacing, dimensions=(2, 3))
    rng = np.random.default_rng(seed)
    extent = (np.array(shape) - 1) * voxel
    radius = radius or _filling_radius(extent, count, NUCLEI_FILL[len(shape)])
    radii = radius * rng.uniform(0.75, 1.25, count)
    middles = _pack(rng, radii, extent)

    labels, depth = np.zeros(shape, np.int32), np.ones(shape, np.float32)
    for label, (middle, size) in enumerate(zip(middles, radii, strict=True), 1):
        box, offsets = _around(middle, 1.5 * size, voxel, shape)
        _claim(labels[box], depth[box], label, _lumpy_distance(rng, offsets / size))

    brightness = np.append(0, rng.uniform(0.55, 1, count)).astype(np.float32)
    chromatin = 1 + 0.1 * _texture(rng, shape, 0.12 * radius / voxel)
    signal = brightness[labels] * chromatin * (1 - 0.3 * depth**6)
    clicks = middles + rng.uniform(-CLICK_ERROR, CLICK_ERROR, middles.shape) * radii[:, None]
    image = _photograph(rng, signal, voxel, noise)
    return Sample(image, np.clip(clicks, 0, extent) / voxel, labels, tuple(voxel.tolist()))


def nerve_bundle(
    shape: Sequence[int] = (64, 160, 160),
    count: int = 24,
    *,
    radius: float | None = None,
    spacing: Sequence[float] | None = None,
    noise: float = 0.08,
    seed: int = 0,
) -> Sample:
    """Touching fibres that wind along z, each a dark axon in a bright sheath.

    Parameters
    ----------
    shape, count, radius, spacing, noise, seed
        As for `nuclei`, with a 3D shape.

    Returns
    -------
    Sample
        Its centres are a click in each fibre on every few slices, as rows of id, z, y, x, with ids
        from 1.

    Examples
    --------
    >>> sample = nerve_bundle((16, 64, 64), count=4)
    >>> sample.centres.shape[1], int(sample.inner_labels.max())
    (4, 4)
    """
    voxel = _checked_spacing(shape, count, spacing, dimensions=(3,))
    rng = np.random.default_rng(seed)
    extent = (np.array(shape[1:]) - 1) * voxel[1:]
    radius = radius or _filling_radius(extent, count, FIBRE_FILL)
    along = np.arange(shape[0]) * voxel[0] / radius
    sizes = radius * rng.uniform(0.75, 1.25, count)
    radii = sizes * (1 + 0.07 * _waves(rng, along, (count,)))
    sway = min(0.6 * radius, extent.min() / 8)
    middles = sway + _pack(rng, sizes, extent - 2 * sway)
    lines = middles + sway * (_waves(rng, along, (1, 2)) + 0.15 * _waves(rng, along, (count, 2)))

    labels, depth = np.zeros(shape, np.int32), np.ones(shape, np.float32)
    for index in range(count):
        stretch = _stretch(rng, 2, most=0.1)
        for z in range(shape[0]):
            box, offsets = _around(lines[z, index], 1.2 * radii[z, index], voxel[1:], shape[1:])
            distance = np.linalg.norm(offsets @ stretch, axis=-1) / radii[z, index]
            _claim(labels[z][box], depth[z][box], index + 1, distance)
    g_ratios = np.append(0, rng.uniform(0.52, 0.68, count))
    inner = np.where(depth < g_ratios[labels], labels, 0).astype(np.int32)

    myelin = np.append(0.25, rng.uniform(0.8, 1, count)).astype(np.float32)
    signal = np.where(inner > 0, np.float32(0.12), myelin[labels])
    signal *= 1 + 0.06 * _texture(rng, shape, 0.15 * radius / voxel)
    return Sample(
        _photograph(rng, signal, voxel, noise),
        _clicks_along(rng, lines / voxel[1:], sizes[:, None] / voxel[1:], shape),
        labels,
        tuple(voxel.tolist()),
        inner,
        Settings(appearance="bright_rim", shape="tube", surfaces=2),
    )


def _checked_spacing(
    shape: Sequence[int], count: int, spacing: Sequence[float] | None, dimensions: tuple[int, ...]
) -> Floats:
    if len(shape) not in dimensions or min(shape) < 2:
        wanted = " or ".join(map(str, dimensions))
        raise ValueError(f"shape must be {wanted} lengths of at least 2, not {shape}")
    if count < 1:
        raise ValueError(f"count must be at least 1, not {count}")
    voxel = np.ones(len(shape)) if spacing is None else np.array(spacing, float)
    if voxel.shape != (len(shape),) or not np.all(voxel > 0):
        raise ValueError(f"spacing must be {len(shape)} lengths above 0, not {spacing}")
    return voxel


def _filling_radius(extent: Floats, count: int, fill: float) -> float:
    unit_ball = np.pi if len(extent) == 2 else 4 / 3 * np.pi
    radius = (fill * extent.prod() / count / unit_ball) ** (1 / len(extent))
    return float(min(radius, extent.min() / 3))


def _pack(rng: np.random.Generator, radii: Floats, extent: Floats) -> Floats:
    """Scatter balls in a box, then push apart those that overlap, which leaves them touching."""
    margin = np.minimum(radii[:, None], extent / 2)
    middles = rng.uniform(margin, extent - margin)
    for _ in range(PACKING_ROUNDS):
        i, j = KDTree(middles).query_pairs(2 * radii.max(), output_type="ndarray").T
        apart = middles[i] - middles[j]
        distance = np.linalg.norm(apart, axis=1) + 1e-9
        overlap = np.maximum(CLOSEST * (radii[i] + radii[j]) - distance, 0)
        push = apart * (0.5 * overlap / distance)[:, None]
        np.add.at(middles, i, push)
        np.subtract.at(middles, j, push)
        middles = np.clip(middles, margin, extent - margin)
    return middles


def _around(
    middle: Floats, reach: float, voxel: Floats, shape: Sequence[int]
) -> tuple[tuple[slice, ...], Floats]:
    """The box within `reach` of a point, and each of its voxels' offset from the point."""
    low = np.clip(np.floor((middle - reach) / voxel), 0, shape).astype(int)
    high = np.clip(np.ceil((middle + reach) / voxel) + 1, 0, shape).astype(int)
    box = tuple(map(slice, low, high))
    return box, np.moveaxis(np.mgrid[box], 0, -1) * voxel - middle


def _claim(labels: Labels, depth: Floats, label: int, distance: Floats) -> None:
    """Give an object the voxels that lie deeper in it than in any other."""
    deeper = distance < depth
    labels[deeper] = label
    depth[deeper] = distance[deeper]


def _stretch(rng: np.random.Generator, ndim: int, most: float) -> Floats:
    """A matrix that turns an ellipsoid of random direction into the unit ball."""
    rotation: Floats = np.linalg.qr(rng.normal(size=(ndim, ndim))).Q
    logs = rng.uniform(-most, most, ndim)
    return np.asarray(rotation * np.exp(logs - logs.mean()))


def _lumpy_distance(rng: np.random.Generator, offsets: Floats) -> Floats:
    """A distance from the origin that is 1 on a random, lumpy ellipsoid."""
    ndim = offsets.shape[-1]
    stretched = offsets @ _stretch(rng, ndim, most=0.22)
    distance = np.linalg.norm(stretched, axis=-1)
    directions = stretched / np.maximum(distance, 1e-9)[..., None]
    lumps = np.sin(directions @ rng.normal(0, 2, (ndim, 3)) + rng.uniform(0, 2 * np.pi, 3))
    return np.asarray(distance / (1 + 0.03 * lumps.sum(-1)))


def _waves(rng: np.random.Generator, along: Floats, shape: tuple[int, ...]) -> Floats:
    """Slow sine waves of the given shape at each position, which is measured in radii."""
    rates, phases = rng.uniform(0.3, 0.7, shape), rng.uniform(0, 2 * np.pi, shape)
    return np.asarray(np.sin(np.multiply.outer(along, rates) + phases))


def _clicks_along(
    rng: np.random.Generator, lines: Floats, radii: Floats, shape: Sequence[int]
) -> Floats:
    slices = np.linspace(0, shape[0] - 1, 2 + shape[0] // SLICES_PER_CLICK).round().astype(int)
    index, z = (a.ravel() for a in np.meshgrid(np.arange(len(radii)), slices, indexing="ij"))
    miss = rng.uniform(-CLICK_ERROR, CLICK_ERROR, (len(z), 2)) * radii[index]
    clicks = np.clip(lines[z, index] + miss, 0, np.array(shape[1:]) - 1)
    return np.column_stack([index + 1, z, clicks])


def _texture(rng: np.random.Generator, shape: Sequence[int], grain: Floats) -> Floats:
    smooth = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), grain.tolist())
    return np.asarray(smooth / smooth.std())


def _photograph(
    rng: np.random.Generator, signal: Floats, voxel: Floats, noise: float
) -> NDArray[np.uint16]:
    """Blur, add a background and noise that grows with brightness, and count as a camera does."""
    light = ndimage.gaussian_filter(signal, np.maximum(voxel.min() / voxel, 0.6).tolist()) + 0.15
    light += noise * np.sqrt(np.abs(light)) * rng.standard_normal(signal.shape, np.float32)
    return np.asarray(np.clip(2000 * light + 100, 0, 65535), np.uint16)
