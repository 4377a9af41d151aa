"""What both kinds of costs need of the settings, and share in estimating them."""

import math

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.settings import Channel, Settings, known

SHRINKAGE = 0.25  # Of the colours' covariance: more trusts contrast, and less trusts subtle hues.


def is_solid(volume: ImageVolume, settings: Settings) -> bool:
    """Whether rays fill a sphere rather than a circle."""
    return not volume.flat and settings.shape == "blob"


def weights(channel: Channel, volume: ImageVolume, name: str) -> Floats:
    """Return a weight for each channel, from the setting that is called `name`."""
    if channel is None:
        return np.ones(volume.channels)
    if isinstance(channel, int):
        if channel >= volume.channels:
            raise ValueError(
                f"{name} is {channel}, but the image's channels are 0 to {volume.channels - 1}"
            )
        return np.asarray(np.arange(volume.channels) == channel, np.float64)
    if len(channel) != volume.channels:
        raise ValueError(
            f"{name} has {len(channel)} weights, but the image has {volume.channels} channels"
        )
    return np.array(channel)


def scene_settings(volume: ImageVolume, settings: Settings, surfaces: int) -> _native.SceneSettings:
    return _native.SceneSettings(
        surfaces=surfaces,
        rays=ray_set(known(settings.rays), is_solid(volume, settings)).native,
        steps=known(settings.steps),
        max_radius=volume.length(known(settings.max_radius)),
        smoothness=settings.smoothness,
        max_jump=settings.max_jump or 0,
        min_wall=volume.length(settings.min_wall or 0),
        max_wall=volume.length(settings.max_wall) if settings.max_wall else math.inf,
        gap=volume.length(settings.gap),
        exclusion=settings.exclusion,
    )


def sample(lines: Lines, count: int) -> NDArray[np.intp]:
    """The rows of some objects, chosen by a hash of their place.

    So the order of the clicks does not matter, and one more seldom changes the choice.
    """
    hashes = np.zeros(len(lines), np.uint64)
    for index in np.floor(lines.middles() + 0.5).astype(np.uint64).T:
        hashes = (hashes ^ index) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    return np.argsort(hashes, kind="stable")[:count]


def discriminant(inside: Floats, around: Floats, guess: Floats) -> Floats:
    """Fisher's mix of channels that makes objects bright against their surroundings.

    Colours are (objects, samples, channels), and `guess` is a mix that does so roughly.
    """
    # Neighbours lie in the surroundings too: keep the half that is least like an object.
    rank = np.argsort(np.round(around @ guess / (np.ptp(around) + 1e-300), 6), 1, kind="stable")
    around = np.take_along_axis(around, rank[:, : rank.shape[1] // 2, None], axis=1)
    contrast = (inside.mean(1) - around.mean(1)).mean(0)
    parts = [part - part.mean(1, keepdims=True) for part in (inside, around)]
    scatter = np.concatenate(parts, axis=1).reshape(-1, len(guess))
    covariance = scatter.T @ scatter / len(scatter)
    floor = SHRINKAGE * (np.trace(covariance) + 0.01 * contrast @ contrast) / len(guess)
    if not (floor > 0 and contrast.any()):
        return guess
    direction = np.linalg.solve(covariance / floor + np.eye(len(guess)), contrast)
    return np.asarray(direction / np.abs(direction).sum())


def rounded(length: float) -> float:
    """Round to three digits, which hides the rounding errors of an image's dtype and gain."""
    return float(f"{length:.3g}")
