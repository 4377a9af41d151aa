"""Outlining objects from their centres, and the energy that this minimises."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.core.progress import Progress, check_progress, part_of, thread_count
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.following.clicks import followed
from napari_pqpbo.slg.frame_solver import SOLVED_AT, FrameSolver
from napari_pqpbo.slg.lines import (
    Lines,
    checked_lines,
    checked_radii,
    name_rows,
    repeats,
    repeats_warning,
)
from napari_pqpbo.slg.objects import Objects
from napari_pqpbo.slg.records import add_tallies, blank_records
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.settings import Settings, checked_settings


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
    positions : (n, ndim) ndarray of float32
        Where each variable's node lies, in array indices. It may be outside the image.
    """

    unary: NDArray[np.int32]
    pairs: NDArray[np.int32]
    pairwise: NDArray[np.int32]
    block: NDArray[np.int32]
    positions: NDArray[np.float32]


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
        A tube is followed both ways from its click. Or give centre lines: a list of (k, 3) paths,
        or rows of id, z, y, x; tubes are then numbered as their ids first appear.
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
    result = outline(volume, lines, settings, radii, threads, progress, began)
    warn(result.warnings)
    return result


def outline(
    volume: ImageVolume,
    lines: Lines,
    asked: Settings,
    radii: ArrayLike | None,
    threads: int,
    progress: Progress | None,
    began: float,
) -> Segmentation:
    """Do the work of `segment` on checked arguments. There may be no lines.

    `began` is when the public call started, by `perf_counter`.
    """
    objects, settings, notes = prepared(volume, lines, asked, radii, threads, progress)
    solver = FrameSolver(volume, settings, threads)
    solver.add(objects, part_of(progress, 0, SOLVED_AT), np.prod(volume.shape, dtype=float))
    solved_at = perf_counter()
    painting = solver.paint((0, 0, 0), volume.zyx, part_of(progress, SOLVED_AT, 1))
    records = blank_records(np.arange(1, len(lines) + 1))
    records[objects.ids - 1] = solver.records(objects.ids)
    add_tallies(records, painting.tallies)
    result = Segmentation(solver, records, painting.labels, painting.inner, notes)
    result.seconds = solver.seconds(began, solved_at)
    if progress is not None:
        progress(1.0)
    return result


def prepared(
    volume: ImageVolume,
    lines: Lines,
    asked: Settings,
    radii: ArrayLike | None,
    threads: int,
    progress: Progress | None = None,
) -> tuple[Objects, Settings, list[str]]:
    """Return the objects and the complete settings for a `FrameSolver`, and any warnings.

    Line i gets the id i + 1. One that repeats an earlier click is left out.
    """
    given, first = checked_radii(radii, len(lines)), repeats(lines, volume)
    new = first == np.arange(len(lines))
    notes = [] if new.all() else [repeats_warning(np.flatnonzero(~new), name_rows(first[~new]))]
    lines, ids = lines.pick(new), np.flatnonzero(new).astype(np.int32) + 1
    waiting = part_of(progress, 0, 0)
    lines = followed(volume, lines, asked, threads, waiting)
    settings = costs.complete(volume, lines, asked, threads, waiting)
    objects = Objects.placed(ids, lines, given[new], volume, settings, threads, waiting)
    return objects, settings, notes + costs.fallback_warnings(asked)


def warn(texts: Iterable[str]) -> None:
    """Give warnings to whoever called the public function that calls this."""
    for text in texts:
        warnings.warn(text, stacklevel=3)


def explicit_energy(
    image: Any,
    centres: Any,
    settings: Settings | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    *,
    radii: ArrayLike | None = None,
) -> Terms:
    """Return the whole energy that `segment` minimises, so that any QPBO solver can check it.

    Parameters
    ----------
    image, centres, settings, spacing, channel_axis, radii
        As for `segment`.

    Returns
    -------
    Terms
        `unary` (n, 2) has each variable's cost at 0 and at 1, where 1 is inside. `pairs` (m, 2)
        has the two variables of each term, and `pairwise` (m, 4) its cost at 00, 01, 10 and 11.
        `block` (n,) has the surface that each variable belongs to. These are int32. `positions`
        (n, ndim) has where each variable lies, in array indices, which may be outside the image.

    Examples
    --------
    >>> image = np.hypot(*np.mgrid[-15:15, -15:15]) < 8
    >>> explicit_energy(image, [(15, 15)], Settings(rays=20, steps=10)).unary.shape
    (200, 2)
    """
    volume, settings = ImageVolume(image, spacing, channel_axis), checked_settings(settings)
    lines, threads = checked_lines(centres, volume, settings.shape), thread_count(None)
    objects, settings, notes = prepared(volume, lines, settings, radii, threads)
    warn(notes)
    solver = FrameSolver(volume, settings, threads)
    solver.add(objects)
    unary, pairs, pairwise, block, ends = solver.explicit_terms(objects.ids)
    first, last = volume.to_indices(ends, clip=False).astype(np.float32).swapaxes(0, 1)
    steps = len(unary) // len(ends)
    positions = np.linspace(first, last, steps, axis=1, dtype=np.float32).reshape(-1, volume.ndim)
    return Terms(unary, pairs, pairwise, block, positions)
