"""The pool of proposals: seeds, and the nested cuts of each with their cues."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.pixelwise.proposals.levels import Floats, Level, blurred
from napari_pqpbo.pixelwise.proposals.ranking import CUES, shapes
from napari_pqpbo.pixelwise.proposals.view import View
from napari_pqpbo.pixelwise.proposals.windows import Window, nests
from napari_pqpbo.pixelwise.region import Region
from napari_pqpbo.slg import blobs
from napari_pqpbo.slg.costs.learned import glance
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.finding.candidates import described, quantiles
from napari_pqpbo.slg.finding.ranking import Wanted, polarity
from napari_pqpbo.slg.settings import Settings

SEEDINGS = ("peaks", "grid")
SMALLEST_RADIUS = 2.0  # In voxels.
SEED_RADII = (0.45, 1.7)  # In typical radii.
FAINTEST_SEED = 0.02  # Of the highest peak: less finds dimmer objects, more slowly.
LEAST_CHANCE = 0.5  # That a seed lies in an object, by the network. Less cuts more debris.
# Lattice steps to a seed's radius, and lambdas: more follow finer outlines, more slowly.
RESOLUTION, CUTS = {2: 6.0, 3: 3.6}, 15
NODES_AT_ONCE = 1 << 18  # Trades memory against the overhead of a supergraph.
SEEDED_AT = 0.3  # The share of the progress that placing the seeds takes.


@dataclass(frozen=True)
class Pool:
    """Cuts, in the coordinates of a view."""

    view: View
    window: Window
    seeds: Floats
    seed_radii: Floats
    joins: NDArray[np.uint8]
    rows: NDArray[np.void]  # For each cut its seed, place in their nest, middle, radius and cues.

    def points(self, row: np.void) -> Floats:
        offsets = self.window.offsets[self.joins[row["seed"]] <= row["cut"]]
        return np.asarray(self.seeds[row["seed"]] + self.seed_radii[row["seed"]] * offsets)

    def region(self, row: np.void) -> Region:
        seed, view = row["seed"], self.view
        inside = self.joins[seed] <= row["cut"]
        return self.window.region(
            inside, self.seeds[seed], self.seed_radii[seed], view.shape, view.spacing
        )


def cut_pool(
    volume: ImageVolume, settings: Settings, seeding: str, threads: int, progress: Progress | None
) -> Pool:
    View(volume, settings).require_room()
    seeded, radius, settings = _seeds_by_level(
        volume, settings, seeding, threads, part_of(progress, 0, SEEDED_AT)
    )
    return _pooled(View(volume, settings), seeded, radius, threads, part_of(progress, SEEDED_AT, 1))


def _seeds_by_level(
    volume: ImageVolume, requested: Settings, seeding: str, threads: int, progress: Progress | None
) -> tuple[list[tuple[Level, Floats]], float, Settings]:
    """Return the seeds of each level, the typical radius, and settings with the channel chosen.

    The network says what is typical and which seeds lie in objects, since neither noise nor
    uneven light sways it.
    """
    given = requested.radius and max(requested.radius / volume.unit, SMALLEST_RADIUS)
    if given and given > (volume.zyx * volume.scale).max():
        raise ValueError(f"radius, {requested.radius:g}, is larger than the image")
    waiting = part_of(progress, 0, 0)
    plan = find.make_plan(volume, replace(requested, model=None), threads, waiting)
    sample = find.surest(volume, plan.settings, plan.wanted, threads, waiting)
    if given and not len(sample):  # A first look at cells may see only their nuclei.
        sample = find.surest(volume, plan.settings, Wanted(sign=plan.wanted.sign), threads, waiting)
    settings = replace(requested, channel=plan.settings.channel)
    if not len(sample):
        return [], 1, settings
    radius = given or max(float(quantiles(sample, sample["radius"], 0.5)), SMALLEST_RADIUS)
    view = View(volume, settings)
    sign = view.sign or (
        1 if quantiles(sample, polarity(sample, plan.mix(volume)), 0.5) > 0 else -1
    )
    level = view.read(np.zeros_like(view.shape), view.shape)
    level = replace(level, values=sign * level.values)
    seeded = []
    for scale in blobs.scales(level.values, view.spacing, SEED_RADII[1] * radius):
        if scale.radius > SEED_RADII[0] * radius:
            points = _seeds(scale, seeding)
            clicks = volume.to_engine(view.indices(points).astype(np.float64))
            seen = glance(volume, clicks, plan.settings, 1, threads, waiting)
            level = blurred(level, scale.radius)
            bright = sign * polarity(described(volume, seen.shapes), plan.mix(volume))
            seeded.append((level, points[(seen.verdicts[:, 1] > LEAST_CHANCE) & (bright > 0)]))
    return seeded, radius, settings


def _seeds(scale: blobs.Scale, seeding: str) -> Floats:
    points, heights = scale.peaks(1)
    least = FAINTEST_SEED * heights.max(initial=0)
    if seeding == "peaks":
        return np.asarray(points[heights > least])
    strides = np.maximum(1, scale.radius / scale.spacing).astype(int)
    bright = scale.blobs[tuple(slice(None, None, stride) for stride in strides)] > least
    return np.asarray(np.argwhere(bright) * strides * scale.spacing)


def _pooled(
    view: View,
    seeded: list[tuple[Level, Floats]],
    radius: float,
    threads: int,
    progress: Progress | None,
) -> Pool:
    ndim = len(view.shape)
    window = Window(ndim, RESOLUTION[ndim])
    seeds = np.concatenate([np.empty((0, ndim)), *(points for _, points in seeded)])
    require_memory(
        len(seeds) * len(window.offsets), f"Cutting {len(seeds):,} seeds", "give a radius"
    )
    joins = np.empty((len(seeds), len(window.offsets)), np.uint8)
    numbers = [("middle", float, ndim), ("radius", float), ("cues", np.float32, len(CUES))]
    found = [np.empty(0, [("seed", np.intp), ("cut", np.uint8), *numbers])]
    done, batch = 0, NODES_AT_ONCE // len(window.offsets)
    for level, points in seeded:
        for start in range(0, len(points), batch):
            some = points[start : start + batch]
            part = part_of(progress, done / len(seeds), (done + len(some)) / len(seeds))
            nested = nests(window, level, some, view.extent, CUTS, threads, part)
            measured = shapes(window, nested, CUTS, level.radius / radius)
            seed, cut = np.nonzero(measured.new)
            rows = np.empty(len(seed), found[0].dtype)
            rows["seed"], rows["cut"], rows["cues"] = done + seed, cut, measured.cues[seed, cut]
            rows["middle"] = some[seed] + level.radius * measured.middles[seed, cut]
            rows["radius"] = level.radius * measured.radii[seed, cut]
            found.append(rows)
            joins[done : done + len(some)] = nested.joins
            done += len(some)
    radii = np.repeat([level.radius for level, _ in seeded], [len(points) for _, points in seeded])
    return Pool(view, window, seeds, radii, joins, np.concatenate(found))
