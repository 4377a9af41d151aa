"""Outlining objects from their centres, and the energy that this minimises."""

import warnings
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.slg import costs
from napari_pqpbo.slg.lines import (
    Lines,
    checked_lines,
    checked_radii,
    name_rows,
    repeats,
    seeds,
    stations,
    warn_of_repeats,
)
from napari_pqpbo.slg.scene import SOLVED_AT, Scene
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.settings import Settings, checked_settings, known
from napari_pqpbo.slg.volume import Floats, ImageVolume
from napari_pqpbo.solvers._memory import TooLargeError, free_memory
from napari_pqpbo.solvers._running import Progress, check_progress, part_of, thread_count


@dataclass(frozen=True)
class Terms:
    """A quadratic pseudo-Boolean energy. A variable is 1 where its node is inside its object.

    Attributes
    ----------
    unary : (n, 2) ndarray of int32
        Each variable's cost at 0 and at 1.
    pairs : (m, 2) ndarray of int32
    pairwise : (m, 4) ndarray of int32
        Each pair's cost at 00, 01, 10 and 11.
    block : (n,) ndarray of int32
        The surface that each variable belongs to.
    """

    unary: NDArray[np.int32]
    pairs: NDArray[np.int32]
    pairwise: NDArray[np.int32]
    block: NDArray[np.int32]


def segment(
    image: Any,
    centres: Any,
    settings: Settings | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    radii: ArrayLike | None = None,
) -> Segmentation:
    """Outline every object at once, from one click in each.

    Parameters
    ----------
    image : array_like
        2D or 3D, of any real type. A Dask, Zarr or memory-mapped one is read only near objects.
    centres : array_like
        (n, ndim) array indices, in the image's axis order, or a DataFrame with columns z, y, x.
        For tubes, a list of (k, 3) paths, or rows of id, z, y, x; tubes are then numbered as
        their ids first appear.
    settings : Settings, optional
    spacing : float or sequence of float, optional
        The size of a voxel along each spatial axis. All lengths are in its unit.
    channel_axis : int, optional
        The axis of `image` that holds colours or channels.
    threads : int, optional
        By default, one for each core. The result does not depend on it.
    progress : callable, optional
        Called with the share of the work that is done. Whatever it raises cancels the work.
    radii : (n,) array_like, optional
        Each object's rough radius, or NaN to have it measured.

    Returns
    -------
    Segmentation

    Raises
    ------
    ValueError, TypeError
        For bad input, and for a problem that would not fit in memory.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[:40, :60]
    >>> image = (np.hypot(y - 20, x - 20) < 11) | (np.hypot(y - 20, x - 40) < 11)
    >>> result = segment(image, [(18, 21), (22, 41)])
    >>> result.labels[20, [5, 15, 45]].tolist(), result.energy == result.lower_bound
    ([0, 1, 2], True)
    """
    began = perf_counter()
    check_progress(progress)
    volume = ImageVolume(image, spacing, channel_axis)
    settings, threads = checked_settings(settings), thread_count(threads)
    lines = checked_lines(centres, volume, settings.shape)
    return outline(volume, lines, settings, radii, threads, progress, began)


def segment_any(
    volume: ImageVolume,
    centres: Any,
    settings: Settings,
    radii: ArrayLike | None,
    threads: int | None,
    progress: Progress | None = None,
) -> Segmentation:
    """As `segment`, but there may be no centres."""
    began, nothing = perf_counter(), Lines.of([], volume.ndim)
    lines = checked_lines(centres, volume, settings.shape) if len(centres) else nothing
    return outline(volume, lines, settings, radii, thread_count(threads), progress, began)


def outline(
    volume: ImageVolume,
    lines: Lines,
    settings: Settings,
    radii: ArrayLike | None,
    threads: int,
    progress: Progress | None,
    began: float,
) -> Segmentation:
    """`segment` for checked arguments, and a call that `began` earlier. There may be no lines."""
    scene, solved, notes = _solve(volume, lines, settings, radii, threads, progress, stacklevel=4)
    solved_at = perf_counter()
    painting = scene.paint((0, 0, 0), volume.zyx, part_of(progress, SOLVED_AT, 1))
    ids = np.arange(1, len(solved) + 1, dtype=np.int32)
    result = Segmentation(scene, ids, solved, painting, notes)
    result.seconds = scene.seconds(began, solved_at)
    if progress is not None:
        progress(1.0)
    return result


def one_outline(volume: ImageVolume, click: Floats, threads: int) -> tuple[NDArray[np.intp], float]:
    """The voxels that a single click gives with the default settings, and their confidence."""
    lines, ids = Lines.of([click], volume.ndim), np.ones(1, np.int32)
    scene = Scene(volume, costs.complete(volume, lines, Settings(), threads), threads)
    scene.update(ids, seeds(stations(lines, volume, 1), np.zeros(1)))
    (report,) = scene.reports(ids)
    labels = scene.paint(report["low"].tolist(), report["high"].tolist()).labels
    return np.argwhere(labels) + report["low"][-volume.ndim :], float(report["confidence"])


def explicit_energy(
    image: Any,
    centres: Any,
    settings: Settings | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    *,
    radii: ArrayLike | None = None,
) -> Terms:
    """The whole energy that `segment` minimises for the same arguments, so that it can be checked.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.hypot(*np.mgrid[-15:15, -15:15]) < 8
    >>> explicit_energy(image, [(15, 15)], Settings(rays=20, steps=10)).unary.shape
    (200, 2)
    """
    volume, settings = ImageVolume(image, spacing, channel_axis), checked_settings(settings)
    lines = checked_lines(centres, volume, settings.shape)
    scene, solved, _ = _solve(
        volume, lines, settings, radii, thread_count(None), None, stacklevel=3
    )
    ids = np.flatnonzero(solved).astype(np.int32) + 1
    try:
        return Terms(*scene.native.explicit_terms(ids, free_memory() / 1.5, scene.threads))
    except ValueError as error:
        raise TooLargeError(f"{error}; use fewer rays, steps or objects") from None


def _solve(
    volume: ImageVolume,
    lines: Lines,
    settings: Settings,
    radii: ArrayLike | None,
    threads: int,
    progress: Progress | None,
    stacklevel: int,
) -> tuple[Scene, NDArray[np.bool_], list[str]]:
    """The solved scene, which rows are objects in it, and warnings."""
    given = checked_radii(radii, len(lines)) / volume.unit
    first = repeats(lines, volume)
    solved = first == np.arange(len(lines))
    notes = []
    if not solved.all():
        again = np.flatnonzero(~solved)
        notes.append(warn_of_repeats(again, name_rows(first[again]), stacklevel + 1))
        lines, given = lines.pick(solved), given[solved]
    estimated = costs.complete(volume, lines, settings, threads, part_of(progress, 0, 0))
    scene = Scene(volume, estimated, threads)
    placed = stations(lines, volume, known(estimated.radius) / volume.unit)
    scene.require_room(placed.lengths, np.prod(volume.shape, dtype=float))
    ids = np.flatnonzero(solved).astype(np.int32) + 1
    scene.update(ids, seeds(placed, given), part_of(progress, 0, SOLVED_AT))
    unused = costs.unused(volume, settings, estimated)
    for text in unused:
        warnings.warn(text, stacklevel=stacklevel)
    return scene, solved, notes + unused
