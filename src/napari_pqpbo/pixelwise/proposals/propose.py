"""Objects without clicks: a ranked pool of nested cuts, and the best that do not overlap."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo.core.progress import Progress, check_progress, part_of, thread_count
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.pixelwise.proposals.levels import Floats
from napari_pqpbo.pixelwise.proposals.pool import SEEDINGS, Pool, cut_pool
from napari_pqpbo.pixelwise.proposals.ranking import log_odds
from napari_pqpbo.pixelwise.region import Region
from napari_pqpbo.slg.settings import Settings, checked_settings

# Cuts whose middles and radii agree to within these shares of a radius are duplicates.
SAME_MIDDLE, SAME_RADIUS = 0.1, 0.05
LEAST_SCORE = -2.5  # For a suggestion: less misses fewer objects, and suggests more debris.
MOST_OVERLAP = 0.2  # The share of a suggestion that better ones may hold.
CUT_AT = 0.875  # The share of the progress that cutting takes. Choosing has the rest.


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

    Examples
    --------
    >>> image = np.hypot(*np.mgrid[-30:30, -30:30]) < 11
    >>> found = propose(image)
    >>> int(segment(image, found.centres, radii=found.radii).labels[30, 30])
    1
    """

    centres: Floats
    radii: Floats
    scores: Floats
    _pool: Pool = field(repr=False)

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

    Returns
    -------
    Proposals

    Examples
    --------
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
    pool = _distinct(cut_pool(volume, settings, seeds, threads, part_of(progress, 0, CUT_AT)))
    best = pool.rows[_apart(pool, lambda done: report(CUT_AT + done * (1 - CUT_AT)))]
    report(1.0)
    scores = 1 / (1 + np.exp(-log_odds(best["cues"])))
    return Proposals(pool.view.indices(best["middle"]), best["radius"] * volume.unit, scores, pool)


def _innermost(settings: Settings) -> Settings:
    """With two outlines, return the settings for the inner part, which is what gets the click."""
    if settings.surfaces == 1:
        return settings
    within_rims = {"bright_rim": "dark", "dark_rim": "bright"}
    look = settings.inner_appearance
    return Settings(
        appearance=within_rims.get(settings.appearance, look) if look == "auto" else look,
        shape=settings.shape,
        channel=settings.channel if settings.inner_channel is None else settings.inner_channel,
    )


def _distinct(pool: Pool) -> Pool:
    """The best of each set of duplicates, best first."""
    rows = pool.rows[np.argsort(-log_odds(pool.rows["cues"]), kind="stable")]
    size = np.rint(np.log(rows["radius"]) / SAME_RADIUS)[:, None]
    place = np.rint(rows["middle"] / (SAME_MIDDLE * np.exp(size * SAME_RADIUS)))
    firsts = np.unique(np.hstack([size, place]), axis=0, return_index=True)[1]
    return replace(pool, rows=rows[np.sort(firsts)])


def _apart(pool: Pool, progress: Progress) -> list[int]:
    """Go down the ranking, and return the cuts that better ones leave mostly free."""
    view, chosen = pool.view, []
    taken = np.zeros(view.shape, bool)
    good = pool.rows[log_odds(pool.rows["cues"]) > LEAST_SCORE]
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
