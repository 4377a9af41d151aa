"""An untrained network. docs/formats.md describes its arrays, and network.cpp runs them."""

from dataclasses import dataclass

import numpy as np

from napari_pqpbo.slg.learning.scenes import RAYS
from napari_pqpbo.slg.learning.training import INPUTS, Arrays
from napari_pqpbo.slg.rays import ray_set
from training.noise import Floats, Random

# As in native/columns/costs/network.
SEGMENT_STEPS, WEIGHT_UNIT, SHARE_UNIT = 4, 4096, 32768
POOLED_RAYS = {2: 16, 3: 24}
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
    for ndim in RAYS:
        for name, shares in _averages(ndim).items():
            whole = np.minimum(np.rint(shares * SHARE_UNIT), SHARE_UNIT - 1)
            arrays[f"{ndim}d.{name}"] = whole.astype(np.int16)
    return arrays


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


def _averages(ndim: int) -> dict[str, Floats]:
    """Rays are mixed only by these, so one set of weights serves the circle and the sphere."""
    fine, pooled = (ray_set(count[ndim], ndim == 3).directions for count in (RAYS, POOLED_RAYS))

    def average(rows: Floats, columns: Floats, angles: tuple[float, float]) -> Floats:
        weights = np.maximum(rows @ columns.T - np.cos(angles[ndim - 2]), 0)
        if rows is columns:
            np.fill_diagonal(weights, 0)
        return weights / weights.sum(1, keepdims=True)

    return {
        "beside": average(fine, fine, (0.3, 0.62)),
        "pool": average(pooled, fine, (0.29, 0.55)),
        "pooled_beside": average(pooled, pooled, (0.84, 1.15)),
        "spread": average(fine, pooled, (0.3, 0.68)),
    }
