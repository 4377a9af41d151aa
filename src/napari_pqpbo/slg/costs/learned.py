"""The predictor behind learned costs: the ray network, with shipped weights or a model's.

Weights name the version of the inputs that they take; see `Network.takes_all_inputs`.
"""

from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.costs.common import is_solid, scene_settings
from napari_pqpbo.slg.costs.targets import Part, parts, target
from napari_pqpbo.slg.model import Taste, native_network
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.settings import Settings

SEEN_AS = {"foreground_probability": "bright", "boundary_probability": "bright_rim"}


@cache
def shipped_weights(name: str = "network.npz") -> dict[str, NDArray[np.int16]]:
    with (files(__package__) / name).open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


@cache
def shipped_network() -> _native.Network:
    return _native.Network(shipped_weights())


@cache
def quick_network() -> _native.Network:
    """A smaller one, on half the rays of a circle, with under a third of the multiplications.

    It finds where the shipped network is to look, and gives no outlines of its own.
    """
    return _native.Network(shipped_weights("quick.npz"))


def taste_in_use(settings: Settings) -> Taste | None:
    """Of a model that changes outlines."""
    taste = settings.model._taste if settings.model else None
    return taste if taste and taste.network else None


def has_quick_network(volume: ImageVolume, settings: Settings) -> bool:
    """Taught weights and spheres do without it."""
    return not (taste_in_use(settings) or is_solid(volume, settings))


def network_in_use(settings: Settings) -> _native.Network:
    taste = taste_in_use(settings)
    return native_network(taste.network) if taste and taste.network else shipped_network()


def for_network(settings: Settings) -> Settings:
    """Settings by which the network finds and follows objects, whichever costs outline them."""
    return Settings(
        SEEN_AS.get(settings.appearance, settings.appearance),
        surfaces=settings.surfaces,
        max_radius=settings.max_radius,
        model=None if settings.model is None or settings.model._classic else settings.model,
        channel=settings.channel,
        inner_channel=settings.inner_channel,
        inner_appearance=settings.inner_appearance,
    )


def native_costs(
    volume: ImageVolume, settings: Settings, radius: float = 0, part: Part | None = None
) -> _native.NetworkCosts:
    """For all surfaces, or one `part`. `radius` hints at its typical one, in the engine's unit."""
    network, taste = network_in_use(settings), taste_in_use(settings)
    taught = volume.length(taste.radius_on(volume.calibration)) if taste and taste.hinted else 0
    targets = [
        target(volume, settings, each, radius or taught * (each != Part.INNER))
        for each in (parts(settings) if part is None else [part])
    ]
    solid = is_solid(volume, settings)
    full, few = (
        (each, ray_set(each.rays(not solid), solid).native)
        for each in (network, quick_network() if has_quick_network(volume, settings) else network)
    )
    scene = scene_settings(volume, settings, len(targets))
    return _native.NetworkCosts(scene, full, few, targets)


def tube_costs(
    volume: ImageVolume, settings: Settings, part: Part | None = None
) -> _native.TubeCosts:
    """As `native_costs`, for the cross-sections of tubes."""
    return _native.TubeCosts(native_costs(volume, replace(settings, shape="tube"), part=part))


@dataclass(frozen=True)
class Glance:
    """What one round of the network made of some clicks, in the engine's space."""

    shapes: Floats  # (clicks, 4, 3): the centre and the axes of each outline's ellipsoid.
    verdicts: Floats  # (clicks, 2): the IoU to expect in an object, and the chance of being in one.
    tips: NDArray[np.float32]  # (clicks, rays, 3): points of the outlines.
    appearance: NDArray[np.float32]  # (clicks, n): close together for objects of one kind.

    @property
    def confidence(self) -> Floats:
        return np.asarray(self.verdicts.prod(1))

    def __getitem__(self, rows: NDArray[np.intp]) -> "Glance":
        return Glance(*(each[rows] for each in vars(self).values()))


def glance(
    volume: ImageVolume,
    clicks: Floats,
    settings: Settings,
    rounds: int,
    threads: int,
    progress: Progress | None,
    part: Part | None = None,
    shapes: Floats | None = None,
    rivals: Floats | None = None,
    quick: bool = False,
) -> Glance:
    """Look at each click, by default for the innermost part, which is the one clicked.

    The first round is coarse, unless there are `shapes` to start from. The network sees no other
    objects than the `rivals` of each, as `ellipsoids.neighbours` gives them. A `quick` look
    takes the quick network's word where that is clear, and has neither tips nor an appearance.
    """
    part = parts(settings)[-1] if part is None else part
    costs = native_costs(volume, settings, part=part)
    image = volume.native(voids=True)
    for _ in range(rounds):
        seen = Glance(*costs.look(image, clicks, shapes, rivals, quick, threads, progress))
        shapes = seen.shapes
    return seen
