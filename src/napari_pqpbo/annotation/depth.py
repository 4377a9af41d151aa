"""Finds how deep an object lies along a line of sight."""

import numpy as np

from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.costs.classic_estimates import probe_alone
from napari_pqpbo.slg.settings import Settings

MOST_POINTS = 400
# An object in front hides one behind if it shows this well against it. Lower also takes haze.
CLEAR_ENOUGH = 0.55


def locate(
    volume: ImageVolume, settings: Settings, start: Floats, end: Floats, threads: int
) -> Floats | None:
    """Return the middle of the first clear object on the way from `start` to `end`, if any."""
    direction = end - start
    enters, leaves = volume.crossings(start, end)
    if not enters < leaves:
        return None
    length = np.linalg.norm(volume.to_engine(direction[None])) * (leaves - enters)
    pitch = max((settings.radius or 0) / volume.unit / 4, 1.5)
    count = int(np.clip(length / pitch, 1, MOST_POINTS))
    points = start + np.outer(
        enters + (leaves - enters) * (np.arange(count) + 0.5) / count, direction
    )
    found = probe_alone(volume, points, settings, threads)
    scores = found[:, 0]
    if not scores.max() > 0:
        return None
    best = int(np.argmax(scores >= CLEAR_ENOUGH * scores.max()))
    reach = max(round(0.7 * found[best, 1] * count / max(length, 1)), 1)
    while (ahead := int(np.argmax(scores[best : best + reach + 1]))) > 0:
        best += ahead
    nearest = np.argmin(np.linalg.norm(volume.to_engine(points) - found[best, 2:], axis=1))
    return np.asarray(points[nearest])
