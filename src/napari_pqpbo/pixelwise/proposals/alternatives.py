"""The nested outlines that one object might have."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo.core.progress import Progress, check_progress, thread_count
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.pixelwise.proposals.levels import blurred
from napari_pqpbo.pixelwise.proposals.view import View
from napari_pqpbo.pixelwise.proposals.windows import REACH, Window, nests
from napari_pqpbo.pixelwise.region import Region
from napari_pqpbo.slg.costs import complete
from napari_pqpbo.slg.costs.common import weights
from napari_pqpbo.slg.costs.learned import for_network, glance
from napari_pqpbo.slg.finding.candidates import described
from napari_pqpbo.slg.finding.ranking import polarity
from napari_pqpbo.slg.lines import Lines, checked_point
from napari_pqpbo.slg.settings import Settings, checked_settings

CUTS = 31
# The fewest and the most lattice steps to a radius. Between them, a step is a voxel.
RESOLUTIONS = {2: (6, 32), 3: (4, 12)}
LEAST_GROWTH = 1.03  # An alternative is at least this many times as large as the one before.


def alternatives(
    image: Any,
    centre: ArrayLike,
    settings: Settings | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[Region]:
    """Return the outlines that the filled object at `centre` might have, each within the next.

    Parameters
    ----------
    image, spacing, channel_axis, threads, progress
        As for `segment`.
    centre : array_like
        One point in the object, in array indices.
    settings : Settings, optional
        Its `radius` is this object's rough radius, which by default is measured. Outlines reach
        2.3 radii at most.

    Returns
    -------
    list of Region
        The smallest first.

    Examples
    --------
    >>> image = np.exp(-np.hypot(*np.mgrid[-30:30, -30:30]) ** 2 / 200)
    >>> sizes = [region.mask.sum() for region in alternatives(image, (30, 30))]
    >>> len(sizes) > 5, sizes == sorted(sizes)
    (True, True)
    """
    check_progress(progress)
    volume, threads = ImageVolume(image, spacing, channel_axis), thread_count(threads)
    indices = checked_point(centre, volume, "centre")
    settings = replace(checked_settings(settings), surfaces=1, costs="auto")
    View(volume, settings)  # Refuses other objects than filled blobs, before they are measured.
    if settings.shape == "tube":
        raise ValueError("only blobs have larger and smaller outlines; correct a tube with marks")
    seeing = complete(volume, Lines.clicks(indices), for_network(settings), threads)
    shapes = glance(volume, volume.to_engine(indices), seeing, 2, threads, None).shapes
    seen = described(volume, shapes)
    view = View(volume, replace(settings, channel=seeing.channel))
    sign = view.sign or (
        1 if polarity(seen, weights(seeing.channel, volume, "channel"))[0] > 0 else -1
    )
    (seed,), ndim = view.points(indices), len(view.shape)
    radius = settings.radius / volume.unit if settings.radius else seen["radius"][0]
    radius = float(np.clip(radius, 1, max(view.extent.max(), 1)))

    reach = (REACH + 0.5) * radius
    low, high = view.voxels(seed - reach), view.voxels(seed + reach) + 1
    around = view.read(low, high)
    if not around.values.any():
        raise ValueError("the image is blank around the centre, so it has no outline")
    level = blurred(replace(around, values=sign * around.values), radius)
    window = Window(ndim, float(np.clip(radius, *RESOLUTIONS[ndim])))
    local = seed - low * view.spacing
    extent = (high - low - 1) * view.spacing
    (joins,) = nests(window, level, local[None], extent, CUTS, threads, progress).joins

    found, size = [], 0.0
    for cut in np.unique(joins[joins < CUTS]):
        region = window.region(joins <= cut, seed, radius, view.shape, view.spacing)
        if region.mask.sum() > size * LEAST_GROWTH:
            found.append(view.restored(region))
            size = region.mask.sum()
    return found
