"""An untrained network. docs/formats.md describes its arrays, and network.cpp runs them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.slg.learning.scenes import RAYS
from napari_pqpbo.slg.learning.training import INPUTS, Arrays
from napari_pqpbo.slg.rays import ray_set
from training.noise import Floats, Random

# As in native/columns/costs/network.
SEGMENT_STEPS, WEIGHT_UNIT, SHARE_UNIT = 4, 4096, 32768
POOLED_RAYS = {2: 16, 3: 24}
QUICK_RAYS = (16, 4)  # Before pooling, and during it.
# How far each of the averages reaches, with the usual numbers of rays.
ANGLES = {2: (0.3, 0.29, 0.84, 0.3), 3: (0.62, 0.55, 1.15, 0.68)}
JUDGE_WIDTH = 48


@dataclass(frozen=True)
class Design:
    width: int = 32
    pooled_width: int = 64
    early: int = 1  # Blocks before pooling,
    pooled: int = 4  # during it,
    late: int = 2  # and after it.


def untrained(design: Design, random: Random) -> Arrays:
    arrays = {"version": np.array([2], np.int16)}
    for name, (outputs, inputs) in _layers(design).items():
        weights = random.uniform(-1, 1, (outputs, inputs)) * WEIGHT_UNIT / np.sqrt(inputs)
        arrays[f"{name}.weight"] = np.rint(weights).astype(np.int16)
        if not name.endswith(("near", "out")):
            arrays[f"{name}.bias"] = np.zeros(outputs, np.int16)
    for ndim, rays in RAYS.items():
        arrays |= _averages(ndim, rays, POOLED_RAYS[ndim])
    return arrays


def quickened(arrays: Arrays) -> Arrays:
    """A start for the quick network: on fewer rays of the circle, and with one late block."""
    kept = {k: each for k, each in arrays.items() if not k.startswith("late") or "late.0." in k}
    return kept | _averages(2, *QUICK_RAYS)


def _layers(design: Design) -> dict[str, tuple[int, int]]:
    """The outputs and the inputs of each."""
    width, wide = design.width, design.pooled_width
    layers = {
        "first": (width, INPUTS),
        "down": (wide, 2 * width),
        "up": (2 * width, wide),
        "edge": (SEGMENT_STEPS, width),
        "judge": (JUDGE_WIDTH, width + wide + 2),
        "verdict": (2, JUDGE_WIDTH),
    }
    for part, size in {"early": width, "pooled": wide, "late": width}.items():
        for block in range(getattr(design, part)):
            for name, inputs in {"near": 4, "far": 2, "out": 1}.items():
                layers[f"{part}.{block}.{name}"] = size, inputs * size
    return layers


def _averages(ndim: int, rays: int, pooled_rays: int) -> Arrays:
    """Rays are mixed only by these, so one set of weights serves the circle and the sphere."""
    fine, pooled = (ray_set(count, ndim == 3).directions for count in (rays, pooled_rays))

    def average(rows: Floats, columns: Floats, angle: float) -> NDArray[np.int16]:
        weights = np.maximum(rows @ columns.T - np.cos(angle), 0)
        if rows is columns:
            np.fill_diagonal(weights, 0)
        shares = np.rint(weights / weights.sum(1, keepdims=True) * SHARE_UNIT)
        return np.asarray(np.minimum(shares, SHARE_UNIT - 1), np.int16)

    near, far = RAYS[ndim] / rays, POOLED_RAYS[ndim] / pooled_rays
    beside, pool, pooled_beside, spread = ANGLES[ndim]
    return {
        f"{ndim}d.beside": average(fine, fine, beside * near),
        f"{ndim}d.pool": average(pooled, fine, pool * far),
        f"{ndim}d.pooled_beside": average(pooled, pooled, pooled_beside * far),
        f"{ndim}d.spread": average(fine, pooled, spread * far),
    }
