"""Learned costs: the ray network, with the weights that ship or those of a model."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.common import scene_settings, weights
from napari_pqpbo.slg.model import Taste, native_network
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


def taste_in_use(settings: Settings) -> Taste | None:
    """Of a model that changes outlines."""
    taste = settings.model._taste if settings.model else None
    return taste if taste and taste.network else None


def native_costs(
    volume: ImageVolume, settings: Settings, radius: float = 0
) -> _native.NetworkCosts:
    """`radius` hints at that of a typical object, in the engine's unit."""
    network = shipped_network()
    if (taste := taste_in_use(settings)) and taste.network:
        network = native_network(taste.network)
        radius = radius or taste.hinted * volume.length(taste.radius)
    return _native.NetworkCosts(
        scene_settings(volume, settings),
        network,
        ray_set(network.rays(volume.flat), not volume.flat).native,
        volume.gain * weights(settings.channel, volume, "channel"),
        *HINTS[settings.appearance],
        radius,
        taste is not None,
    )


@dataclass(frozen=True)
class Glance:
    """What one round of the network made of some clicks, each alone, in the engine's space."""

    shapes: Floats  # (clicks, 4, 3): the centre and the axes of each outline's ellipsoid.
    iou: Floats  # To expect if the click is in an object,
    object: Floats  # and the chance of that.
    tips: NDArray[np.float32]  # (clicks, rays, 3): points of the outlines.

    @property
    def confidence(self) -> Floats:
        return self.iou * self.object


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
    return Glance(shapes, verdicts[:, 0], verdicts[:, 1], tips)
