"""A generated tissue with stained membranes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

WALL = 1.2  # Its half-width, in the finest spacing.
WARP = 0.12  # How far walls bend, in cell widths.
PHOTONS = 60  # At the middle of a wall: fewer is noisier.


def tissue(
    shape: Sequence[int] = (384, 384),
    width: float = 36,
    spacing: Sequence[float] | None = None,
    seed: int = 0,
) -> tuple[NDArray[np.uint16], NDArray[np.int32]]:
    """Unevenly bright walls between cells about `width` across, and the cells' true labels."""
    random = np.random.default_rng(seed)
    scale = np.ones(len(shape)) if spacing is None else np.divide(spacing, min(spacing))

    def waves() -> NDArray[np.float64]:
        field = ndimage.gaussian_filter(random.standard_normal(shape), width / 2 / scale)
        return np.asarray((field - field.mean()) / field.std())

    counts = np.maximum(np.rint(scale * shape / width), 1).astype(int)
    sites = np.indices(tuple(counts)).reshape(len(shape), -1).T + 0.5
    sites = (sites + random.uniform(-0.35, 0.35, sites.shape)) * scale * shape / counts
    bent = [
        at * size + WARP * width * waves()
        for at, size in zip(np.indices(shape), scale, strict=True)
    ]
    distance, cell = map(np.asarray, KDTree(sites).query(np.stack(bent, -1), k=[1, 2]))
    wall = np.exp(-0.5 * ((distance[..., 1] - distance[..., 0]) / 2 / WALL) ** 2)
    light = (0.25 + wall * np.exp(0.2 * waves())) * np.exp(0.15 * waves())
    return random.poisson(PHOTONS * light).astype(np.uint16), (cell[..., 0] + 1).astype(np.int32)
