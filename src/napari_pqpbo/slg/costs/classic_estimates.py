"""Fills in the settings that classic costs need, from the image around some of the clicks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo._native import Look
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.units import ratio
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.costs import classic
from napari_pqpbo.slg.costs.common import discriminant, is_solid, rounded, sample, weights
from napari_pqpbo.slg.lines import Lines, seeds, stations
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.settings import Channel, Settings

MEASURED = 20  # How many objects are probed. More give steadier estimates, more slowly.
TRIED = 8  # Objects on which each channel is tried.
INNER_SHARE = 0.6  # Of an object's radius, as the engine first expects it.
SEARCH_RADII = 8.0  # The search radius, in typical radii: room for a fivefold range of sizes.
# In radii: where colours are taken for the inside, the surroundings and a rim.
INSIDE, AROUND, ON_RIM = (0.2, 0.45, 0.7), (1.25, 1.5, 1.75), (0.95, 1.1, 1.25)
CLEAR_CHANNEL = 0.4  # A channel shows objects if it does so this well, against the best.
# Steady estimates are rounded to so many radii in each doubling, and to such parts of a channel.
RADII_IN_DOUBLING, WEIGHT_STEP = 3, 1 / 8


@dataclass(frozen=True)
class _Found:
    """What the probe saw of one surface."""

    radius: float  # The median, in the engine's unit.
    sign: int
    channel: Channel


class _Probe:
    """Probes a sample of the objects that does not depend on their order."""

    def __init__(
        self,
        volume: ImageVolume,
        lines: Lines,
        settings: Settings,
        threads: int,
        progress: Progress | None,
        *,
        alone: bool = False,
        steady: bool = False,
    ) -> None:
        self._volume, self._threads, self._progress = volume, threads, progress
        self._solid = is_solid(volume, settings)
        self._fan = ray_set(classic.PROBE_RAYS[self._solid], self._solid)
        self._seeds = seeds(stations(lines, volume, 16), np.zeros(len(lines)))
        self._alone, self._steady, self._hollow = alone, steady, 0.0
        self._order = np.arange(len(lines)) if alone else np.lexsort(lines.middles().T)
        if steady:
            self._order = sample(lines, MEASURED)
        self._most = volume.length(
            min(settings.max_radius or np.inf, 3 * (settings.radius or np.inf))
        )

    def surface(
        self, look: Look, sign: int | None, channel: Channel, inner: bool = False
    ) -> _Found:
        """Estimate the typical radius, the sign and the channel of one surface.

        `sign` is the factor that makes the inside bright; None estimates it too. After a call for
        an `inner` surface, the next call looks only beyond that.
        """
        mix = weights(channel, self._volume, "channel")
        if channel is None and self._volume.channels > 1:
            signed = self._best_mix(look, sign, inner)
            sign = sign or (1 if signed.sum() >= 0 else -1)
            mix = (sign * signed).round(3) + 0.0
            if self._steady:
                mix = np.rint(mix / np.abs(mix).max() / WEIGHT_STEP) * WEIGHT_STEP + 0.0
            channel = tuple(mix.tolist())
        look = classic.refined(look, sign or 1, self._volume)
        found, sign = self.measure(look, mix, sign, MEASURED)
        radius = float(np.median(found[:, 1]))
        if self._steady:
            radius = float(2 ** (np.rint(np.log2(radius) * RADII_IN_DOUBLING) / RADII_IN_DOUBLING))
        self._hollow = radius * inner
        return _Found(radius, sign, channel)

    def measure(self, look: Look, mix: Floats, sign: int | None, count: int) -> tuple[Floats, int]:
        """Probe `count` objects. Return rows of (score, radius, z, y, x), and their common sign."""
        picks = np.linspace(0, len(self._order) - 1, min(count, len(self._order))).round()
        appearance = _native.SurfaceAppearance(look, self._volume.gain * mix, self._solid, ())
        chosen = self._order[picks.astype(int)].tolist()
        both = _native.measure(
            self._volume.native(voids=self._alone),
            appearance,
            self._fan.native,
            self._seeds,
            chosen,
            self._hollow,
            self._most,
            self._alone,
            self._threads,
            self._progress,
        )
        bright, dark = both[:, 0, 0], both[:, 1, 0]
        # Each object has one vote, so that a few of high contrast do not decide for all.
        sign = sign or (1 if ((bright - dark) / (bright + dark + 1e-300)).sum() >= 0 else -1)
        return both[:, int(sign < 0)], sign

    def _best_mix(self, look: Look, sign: int | None, inner: bool) -> Floats:
        """Return the mix of channels that best tells objects from their surroundings.

        The best single channel locates the objects, and Fisher's discriminant gives the weights.
        """
        mixes, merits, radii = np.eye(self._volume.channels), [], []
        for mix in mixes:
            found, _ = self.measure(look, mix, sign, TRIED)
            spread = np.concatenate(self._colours(found, look), axis=1) @ mix
            merits.append(
                np.mean(found[:, 0] / (spread.std(axis=1) + 1e-300)) * (np.ptp(spread) > 0)
            )
            radii.append(np.median(found[:, 1]))
        clear = np.array(merits) >= CLEAR_CHANNEL * max(merits)
        # The inner part is the smallest thing that shows clearly.
        best = mixes[
            np.argmin(np.where(clear, radii, np.inf)) if inner else np.argmax(np.round(merits, 6))
        ]
        found, best_sign = self.measure(look, best, sign, MEASURED // 2)
        return discriminant(*self._colours(found, look), best_sign * best)

    def _colours(self, found: Floats, look: Look) -> tuple[Floats, Floats]:
        """Colours (objects, samples, channels) inside objects, and where they should differ."""
        outer = AROUND if look in (Look.filled, Look.foreground) else ON_RIM
        hollow = np.minimum(1.2 * self._hollow, 0.8 * found[:, 1:2])
        distances = np.c_[hollow + (found[:, 1:2] - hollow) * INSIDE, found[:, 1:2] * outer]
        offsets = np.multiply.outer(distances, self._fan.directions).reshape(len(found), -1, 3)
        colours = self._volume.at(found[:, None, 2:] + offsets)
        inside, around = np.split(colours, 2, axis=1)
        return inside, around


def complete(
    volume: ImageVolume,
    lines: Lines,
    settings: Settings,
    threads: int,
    progress: Progress | None,
    steady: bool,
) -> Settings:
    """Return the settings with every estimate that classic costs need.

    `steady` rounds the estimates, so that one more click seldom changes them. Without it they are
    those that files of version 1 were made with.
    """
    if settings.appearance == "auto" and settings.model and "rim" in settings.model._appearance:
        settings = replace(settings, appearance=settings.model._appearance)
    filled: dict[str, Any] = {}
    if needs_image(volume, settings):
        filled = _measured(
            _Probe(volume, lines, settings, threads, progress, steady=steady), volume, settings
        )
    radius = filled["radius"] = settings.radius or filled["radius"]
    least_reach = 2 * (settings.min_wall or 0)
    filled["max_radius"] = settings.max_radius or _rounded(
        max(SEARCH_RADII * radius, least_reach), volume
    )
    rays, steps = _resolution(volume.length(radius), is_solid(volume, settings), settings)
    return replace(settings, rays=settings.rays or rays, steps=settings.steps or steps, **filled)


def probe_alone(volume: ImageVolume, points: Floats, settings: Settings, threads: int) -> Floats:
    """Rows of score, radius and middle, for an object at each point with no other around it."""
    lines = Lines.clicks(points)
    probe = _Probe(volume, lines, replace(settings, shape="blob"), threads, None, alone=True)
    look, sign = classic.looks(volume, settings)[-1]
    own = settings.surfaces == 2 and settings.inner_channel is not None
    mix = weights(settings.inner_channel if own else settings.channel, volume, "channel")
    return probe.measure(look, mix, sign, len(points))[0]


def needs_image(volume: ImageVolume, settings: Settings) -> bool:
    own_inner = settings.surfaces == 2 and not classic.is_sheathed(settings)
    channels = [settings.channel, *[settings.inner_channel] * own_inner]
    return (
        settings.radius is None
        or "auto" in [settings.appearance, *[settings.inner_appearance] * own_inner]
        or (volume.channels > 1 and None in channels)
    )


def _rounded(length: float, volume: ImageVolume) -> float:
    """Round a length to three digits in a metric unit, so that outlines agree in every unit."""
    metric = ratio("inch", "mm") if volume.calibration.unit == "inch" else 1
    return rounded(length * metric) / metric


def _measured(probe: _Probe, volume: ImageVolume, settings: Settings) -> dict[str, Any]:
    looks = classic.looks(volume, settings)
    if classic.is_sheathed(settings):
        core = probe.surface(*looks[1], settings.channel)
        return {
            "channel": core.channel,
            "radius": _rounded(core.radius / INNER_SHARE * volume.unit, volume),
        }
    filled: dict[str, Any] = {}
    radii = []
    for prefix, (look, sign) in reversed(list(zip(("", "inner_"), looks, strict=False))):
        undecided = getattr(settings, prefix + "appearance") == "auto"
        channel = getattr(settings, prefix + "channel")
        found = probe.surface(
            look, None if undecided and look == Look.filled else sign, channel, bool(prefix)
        )
        filled[prefix + "channel"] = found.channel
        if undecided:
            filled[prefix + "appearance"] = "bright" if found.sign > 0 else "dark"
        radii.append(found.radius / (INNER_SHARE if prefix else 1))
    # With two surfaces the click lies in the inner one, so that is the surer measure.
    return {**filled, "radius": _rounded(radii[0] * volume.unit, volume)}


def _resolution(radius: float, solid: bool, settings: Settings) -> tuple[int, int]:
    """Rays and steps for objects of a typical radius in voxels: about as fine as the voxels."""
    if solid:
        rays, steps = np.clip(4 * radius**2, 162, 642), np.clip(1.6 * radius, 16, 32)
    elif settings.shape == "tube":
        rays, steps = np.clip(3 * radius, 24, 64), np.clip(3 * radius, 20, 40)
    else:
        rays, steps = np.clip(5 * radius, 40, 128), np.clip(4 * radius, 40, 64)
    return int(rays) // 2 * 2, int(steps) // 8 * 8
