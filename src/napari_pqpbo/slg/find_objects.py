"""Finding and outlining every object of an image."""

from time import perf_counter
from typing import Any

from numpy.typing import ArrayLike

from napari_pqpbo.core.progress import Progress, check_progress, part_of, thread_count
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.slg.finding.find import Found, least_chance, make_plan
from napari_pqpbo.slg.following.search import find_fibres
from napari_pqpbo.slg.segment import outline, warn
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.settings import Settings, checked_settings

SEARCHED_AT = 0.8  # Of the progress.


def find_objects(
    image: Any,
    settings: Settings | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    strictness: float | None = None,
) -> Segmentation:
    """Find and outline every object, with no clicks. The likeliest has label 1.

    Parameters
    ----------
    image, spacing, channel_axis, threads, progress
        As for `segment`. A lazy image is read one block at a time.
    settings : Settings, optional
        Its `radius`, `appearance`, `channel` and `model` narrow down what is sought. With the
        shape "tube", fibres are found in a few slices, and followed.
    strictness : float, optional
        From 0 to 1, by default 0.5. Higher gives fewer false objects, and misses more.
        `Annotation.find_rest` can try several values with one search.

    Returns
    -------
    Segmentation
        It may have no objects.

    Examples
    --------
    >>> from napari_pqpbo.samples import nuclei
    >>> len(find_objects(nuclei((96, 96), 7).image).table)
    7
    """
    began = perf_counter()
    check_progress(progress)
    settings, threads = checked_settings(settings), thread_count(threads)
    least_chance(strictness)  # Refuses a bad one before the search.
    volume = ImageVolume(image, spacing, channel_axis)
    found = find(volume, settings, threads, part_of(progress, 0, SEARCHED_AT)).above(strictness)
    rest = part_of(progress, SEARCHED_AT, 1)
    result = outline(volume, found.lines, found.settings, None, threads, rest, began)
    result.warnings += found.warnings
    warn(result.warnings)
    return result


def find(volume: ImageVolume, settings: Settings, threads: int, progress: Progress | None) -> Found:
    """Return all objects that any strictness could accept."""
    if settings.shape == "tube":
        return find_fibres(volume, settings, threads, progress)
    plan = make_plan(volume, settings, threads, part_of(progress, 0, 0))
    return plan.select(volume, plan.search_all(volume, threads, progress), settings)
