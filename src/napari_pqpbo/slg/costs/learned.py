"""Learned costs: the ray network, with the weights that ship or those of a model."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.common import scene_settings, weights
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.slg.volume import Floats, ImageVolume
from napari_pqpbo.solvers._running import Progress

# Each appearance as Hint in native/columns/costs/network/features.hpp: filled, and rim.
HINTS = {
    "auto": (0, 0),
    "bright": (1, 0),
    "dark": (-1, 0),
    "bright_rim": (0, 1),
    "dark_rim": (0, -1),
}


@cache
def shipped_weights() -> dict[str, NDArray[np.int16]]:
    with (files(__package__) / "network.npz").open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


@cache
def shipped_network() -> _native.Network:
    return _native.Network(shipped_weights())


def native_costs(volume: ImageVolume, settings: Settings) -> _native.NetworkCosts:
    network = shipped_network()
    return _native.NetworkCosts(
        scene_settings(volume, settings),
        network,
        ray_set(network.rays(volume.flat), not volume.flat).native,
        volume.gain * weights(settings.channel, volume, "channel"),
        *HINTS[settings.appearance],
        0.0,
    )


@dataclass(frozen=True)
class Glance:
    """What one round of the network made of some clicks, each alone, in the engine's space."""

    shapes: Floats  # (clicks, 4, 3): the centre and the axes of each outline's ellipsoid.
    confidence: Floats
    tips: NDArray[np.float32]  # (clicks, rays, 3): points of the outlines.

    def radii(self, flat: bool) -> Floats:
        axes = self.shapes[:, 1 + flat :, int(flat) :]
        return np.asarray(np.abs(np.linalg.det(axes)) ** (1 / (3 - flat)))


def glance(
    volume: ImageVolume,
    clicks: Floats,
    settings: Settings,
    rounds: int,
    threads: int,
    progress: Progress | None,
) -> Glance:
    costs, image, shapes = native_costs(volume, settings), volume.native(voids=True), None
    for _ in range(rounds):
        shapes, verdicts, tips = costs.look(image, clicks, shapes, threads, progress)
    assert shapes is not None
    return Glance(shapes, verdicts.prod(1), tips)
