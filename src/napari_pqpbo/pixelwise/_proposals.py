"""Objects without clicks: a ranked pool of nested cuts, and the best that do not overlap."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.pixelwise._levels import Floats, Level, blurred
from napari_pqpbo.pixelwise._ranking import shapes
from napari_pqpbo.pixelwise._region import Region
from napari_pqpbo.pixelwise._view import View
from napari_pqpbo.pixelwise._windows import Window, nests
from napari_pqpbo.slg import blobs
from napari_pqpbo.slg.costs.learned import glance
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.finding.candidates import described, quantiles
from napari_pqpbo.slg.finding.ranking import polarity
from napari_pqpbo.slg.settings import Settings, checked_settings
from napari_pqpbo.slg.volume import ImageVolume
from napari_pqpbo.solvers._memory import require_memory
from napari_pqpbo.solvers._running import Progress, check_progress, part_of, thread_count

SEEDINGS = ("peaks", "grid")
SMALLEST_RADIUS = 2.0  # In voxels.
SEED_RADII = (0.45, 1.7)  # In typical radii.
FAINTEST_SEED = 0.02  # Of the highest peak: less finds dimmer objects, more slowly.
LEAST_CHANCE = 0.5  # That a seed lies in an object, by the network. Less cuts more debris.
# Lattice steps to a seed's radius, and lambdas: more follow finer outlines, more slowly.
RESOLUTION, CUTS = {2: 6.0, 3: 3.6}, 15
NODES_AT_ONCE = 1 << 18  # Trades memory against the overhead of a supergraph.
# Cuts whose middles and radii agree to within these shares of a radius are duplicates.
SAME_MIDDLE, SAME_RADIUS = 0.1, 0.05
LEAST_SCORE = -2.0  # For a suggestion: less misses fewer objects, and suggests more debris.
MOST_OVERLAP = 0.2  # The share of a suggestion that better ones may hold.
SOWN_AT, CUT_AT = 0.25, 0.875  # Of the progress.


@dataclass(frozen=True)
class _Pool:
    """Cuts, best first, in the coordinates of a view."""

    view: View
    window: Window
    seeds: Floats
    seed_radii: Floats
    joins: NDArray[np.uint8]
    rows: NDArray[np.void]  # For each cut its seed, its place in their nest, middle and score.

    def points(self, row: np.void) -> Floats:
        offsets = self.window.offsets[self.joins[row["seed"]] <= row["cut"]]
        return np.asarray(self.seeds[row["seed"]] + self.seed_radii[row["seed"]] * offsets)

    def region(self, row: np.void) -> Region:
        seed, view = row["seed"], self.view
        inside = self.joins[seed] <= row["cut"]
        return self.window.region(
            inside, self.seeds[seed], self.seed_radii[seed], view.shape, view.spacing
        )


@dataclass(frozen=True, eq=False)
class Proposals:
    """Suggested objects, best first, of which no two overlap much.

    Attributes
    ----------
    centres : (n, ndim) ndarray
        Array indices, as `segment` takes them.
    radii : (n,) ndarray
        In the unit of the spacing.
    scores : (n,) ndarray
        From 0 to 1: higher is more like a whole object.
    """

    centres: Floats
    radii: Floats
    scores: Floats
    _pool: _Pool = field(repr=False)

    def pool(self) -> Iterator[Region]:
        """Every distinct cut that the suggestions were chosen from, best first. They overlap."""
        return (self._pool.view.restored(self._pool.region(row)) for row in self._pool.rows)


def propose(
    image: Any,
    settings: Settings | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    seeds: str = "peaks",
) -> Proposals:
    """Suggest a centre for each filled object, for `segment` to outline.

    Parameters
    ----------
    image, spacing, channel_axis, threads, progress
        As for `segment`, but the whole image is read.
    settings : Settings, optional
        Its `appearance`, `radius` and `channel` are used, or else estimated from a few clear
        objects; with none, nothing is suggested. With two surfaces, the inner parts are sought.
    seeds : {"peaks", "grid"}
        Where cuts start: at peaks of brightness, or more slowly on a grid.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[:60, :80]
    >>> image = (np.hypot(y - 30, x - 29) < 11) | (np.hypot(y - 30, x - 50) < 11)
    >>> sorted(propose(image).centres.round(-1).tolist())
    [[30.0, 30.0], [30.0, 50.0]]
    """
    if seeds not in SEEDINGS:
        raise ValueError(f"seeds must be one of {', '.join(SEEDINGS)}, not {seeds!r}")
    check_progress(progress)
    report, threads = progress or (lambda done: None), thread_count(threads)
    settings = _innermost(checked_settings(settings))
    volume = ImageVolume(image, spacing, channel_axis)
    View(volume, settings).require_room()
    sown, radius, settings = _sown(volume, settings, seeds, threads, part_of(progress, 0, SOWN_AT))
    view = View(volume, settings)
    pool = _pooled(view, sown, radius, threads, part_of(progress, SOWN_AT, CUT_AT))
    best = pool.rows[_apart(pool, lambda done: report(CUT_AT + done * (1 - CUT_AT)))]
    report(1.0)
    scores = 1 / (1 + np.exp(-best["score"]))
    return Proposals(view.indices(best["middle"]), best["radius"] * view.volume.unit, scores, pool)


def _innermost(settings: Settings) -> Settings:
    """Of objects with two outlines, it is the inner part that is clicked."""
    if settings.surfaces == 1:
        return settings
    within_rims = {"bright_rim": "dark", "dark_rim": "bright"}
    look = settings.inner_appearance
    return Settings(
        appearance=within_rims.get(settings.appearance, look) if look == "auto" else look,
        shape=settings.shape,
        channel=settings.channel if settings.inner_channel is None else settings.inner_channel,
    )


def _sown(
    volume: ImageVolume, requested: Settings, seeding: str, threads: int, progress: Progress | None
) -> tuple[list[tuple[Level, Floats]], float, Settings]:
    """The seeds of each level; the typical radius; and settings with the channel chosen.

    The network says what is typical and which seeds lie in objects, since neither noise nor
    uneven light sways it.
    """
    given = requested.radius and max(requested.radius / volume.unit, SMALLEST_RADIUS)
    if given and given > (volume.zyx * volume.scale).max():
        raise ValueError(f"radius, {requested.radius:g}, is larger than the image")
    waiting = part_of(progress, 0, 0)
    plan = find.make_plan(volume, replace(requested, model=None), threads, waiting)
    sample = find.surest(volume, plan.settings, plan.wanted, threads, waiting)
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
    sown = []
    for scale in blobs.scales(level.values, view.spacing, SEED_RADII[1] * radius):
        if scale.radius > SEED_RADII[0] * radius:
            points = _seeds(scale, seeding)
            clicks = volume.to_engine(view.indices(points).astype(np.float64))
            seen = glance(volume, clicks, plan.settings, 1, threads, waiting)
            level = blurred(level, scale.radius)
            bright = sign * polarity(
                described(volume, seen.shapes, np.ones((len(points), 2))), plan.mix(volume)
            )
            sown.append((level, points[(seen.object > LEAST_CHANCE) & (bright > 0)]))
    return sown, radius, settings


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
    sown: list[tuple[Level, Floats]],
    radius: float,
    threads: int,
    progress: Progress | None,
) -> _Pool:
    ndim = len(view.shape)
    window = Window(ndim, RESOLUTION[ndim])
    seeds = np.concatenate([np.empty((0, ndim)), *(points for _, points in sown)])
    require_memory(
        len(seeds) * len(window.offsets), f"Cutting {len(seeds):,} seeds", "give a radius"
    )
    joins = np.empty((len(seeds), len(window.offsets)), np.uint8)
    numbers = [("middle", float, ndim), ("radius", float), ("score", float)]
    found = [np.empty(0, [("seed", np.intp), ("cut", np.uint8), *numbers])]
    done, batch = 0, NODES_AT_ONCE // len(window.offsets)
    for level, points in sown:
        for start in range(0, len(points), batch):
            some = points[start : start + batch]
            part = part_of(progress, done / len(seeds), (done + len(some)) / len(seeds))
            nested = nests(window, level, some, view.extent, CUTS, threads, part)
            measured = shapes(window, nested, CUTS, level.radius / radius)
            seed, cut = np.nonzero(measured.new)
            rows = np.empty(len(seed), found[0].dtype)
            rows["seed"], rows["cut"], rows["score"] = done + seed, cut, measured.scores[seed, cut]
            rows["middle"] = some[seed] + level.radius * measured.middles[seed, cut]
            rows["radius"] = level.radius * measured.radii[seed, cut]
            found.append(rows)
            joins[done : done + len(some)] = nested.joins
            done += len(some)
    radii = np.repeat([level.radius for level, _ in sown], [len(points) for _, points in sown])
    return _Pool(view, window, seeds, radii, joins, _distinct(np.concatenate(found)))


def _distinct(rows: NDArray[np.void]) -> NDArray[np.void]:
    """The best of each set of duplicates, best first."""
    rows = rows[np.argsort(-rows["score"], kind="stable")]
    size = np.rint(np.log(rows["radius"]) / SAME_RADIUS)[:, None]
    place = np.rint(rows["middle"] / (SAME_MIDDLE * np.exp(size * SAME_RADIUS)))
    return rows[np.sort(np.unique(np.hstack([size, place]), axis=0, return_index=True)[1])]


def _apart(pool: _Pool, progress: Progress) -> list[int]:
    """Going down the ranking, the cuts that those before them leave mostly free."""
    view, chosen = pool.view, []
    taken = np.zeros(view.shape, bool)
    good = pool.rows[pool.rows["score"] > LEAST_SCORE]
    for index, middle in enumerate(view.voxels(good["middle"]).tolist()):
        if taken[tuple(middle)]:
            continue
        if taken[tuple(view.voxels(pool.points(good[index])).T)].mean() <= MOST_OVERLAP:
            progress(index / len(good))
            region = pool.region(good[index])
            taken[region.box] |= region.mask
            taken[tuple(middle)] = True
            chosen.append(index)
    return chosen
