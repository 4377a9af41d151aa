"""Fills in the settings under learned costs.

Each object finds its own size and look, so the mix of channels is all that objects share.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs.common import discriminant, rounded, sample
from napari_pqpbo.slg.costs.learned import Glance, glance, taste_in_use
from napari_pqpbo.slg.costs.targets import Part, mixes, parts
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.sections import Slice, directions_at
from napari_pqpbo.slg.settings import Settings, known

SAMPLED = 8  # Objects: more give a surer choice of channels, more slowly.
RESOLUTION = {2: (96, 64), 3: (400, 40)}  # Rays and steps.
# Those of tubes, whose typical radius is below so many voxels, or not.
THIN_TUBE, THIN_RESOLUTION, TUBE_RESOLUTION = 4.0, (24, 16), (48, 32)
SLICE_REACH = 512  # In voxels: how much of a slice around a tube is read for the estimates.
SEARCH_RADIUS = 1000  # In voxels: beyond any object that the network finds.
INSIDE, AROUND = (0.2, 0.45, 0.7), (1.25, 1.5, 1.75)  # In radii: where colours are taken.
ALIKE = 0.7  # Channels that correlate so well show the same thing.
# The confidence by which one channel must beat those that are alike, and Fisher's mix both.
SINGLE_MARGIN, FISHER_MARGIN = 0.1, 0.15
UNION_MARGIN = 0.04
SAME_OUTLINE = 0.8  # An IoU.
# A channel is added for an object that it shows surely, and so much more surely than the best.
SHOWN, SURER = 0.65, 0.15


def filled(volume: ImageVolume, settings: Settings) -> Settings:
    """With all that does not depend on the objects."""
    rays, steps = RESOLUTION[2 if volume.flat else 3]
    unlimited = max(rounded(SEARCH_RADIUS * volume.unit), settings.min_wall or 0)
    return replace(
        settings,
        rays=settings.rays or rays,
        steps=settings.steps or steps,
        max_radius=settings.max_radius or unlimited,
    )


def has_channels(volume: ImageVolume, settings: Settings) -> bool:
    """Whether each surface has its channel, or there is no choice."""
    chosen = (settings.channel, settings.inner_channel)[: settings.surfaces]
    return volume.channels == 1 or None not in chosen


def complete(
    volume: ImageVolume, lines: Lines, settings: Settings, threads: int, progress: Progress | None
) -> Settings:
    settings = with_channels(volume, lines, settings, threads, progress)
    if settings.radius is not None:
        return settings
    clicks = volume.to_engine(lines.points[sample(lines, SAMPLED)])
    seen = glance(volume, clicks, settings, 1, threads, progress, parts(settings)[0], quick=True)
    radii = ellipsoids.radii(seen.shapes, volume.flat)
    return replace(settings, radius=rounded(float(np.median(radii)) * volume.unit))


def complete_tubes(
    volume: ImageVolume, lines: Lines, settings: Settings, threads: int, progress: Progress | None
) -> Settings:
    """As `complete`, from the cross-sections in one slice."""
    found = replace(filled(volume, settings), shape="blob")
    if settings.radius is None or lacks_rim(settings) or not has_channels(volume, settings):
        flat, clicks = in_slice(volume, lines, threads)
        found = with_rim(flat, clicks, complete(flat, clicks, found, threads, progress), threads)
    thin = volume.length(known(found.radius)) < THIN_TUBE
    rays, steps = THIN_RESOLUTION if thin else TUBE_RESOLUTION
    return replace(found, shape="tube", rays=settings.rays or rays, steps=settings.steps or steps)


def lacks_rim(settings: Settings) -> bool:
    """Whether tubes may have walls whose look is still to be estimated."""
    return settings.surfaces == 2 and settings.appearance == "auto"


def with_rim(volume: ImageVolume, lines: Lines, settings: Settings, threads: int) -> Settings:
    """Return the settings with a rim, if most walls are bright, or dark, against both sides.

    The fibres of one volume have one stain, and the network places myelin better for knowing it.
    """
    if not (len(lines) and lacks_rim(settings)) or settings.inner_channel not in (
        None,
        settings.channel,
    ):
        return settings
    clicks, mix = volume.to_engine(lines.points), mixes(volume, settings, Part.OUTER)[0]
    outer, inner = (glance(volume, clicks, settings, 2, threads, None, x) for x in parts(settings))
    inside, outside = inner.tips.astype(np.float64), outer.tips.astype(np.float64)
    zones = inside + inner.shapes[:, :1], inside + outside, 3 * outside - inside
    core, wall, around = (np.median(volume.at(each / 2) @ mix, axis=1) for each in zones)
    for name, sign in (("bright_rim", 1), ("dark_rim", -1)):
        if np.mean((sign * (wall - core) > 0) & (sign * (wall - around) > 0)) > 0.5:
            return replace(settings, appearance=name)
    return settings


def in_slice(volume: ImageVolume, lines: Lines, threads: int) -> tuple[ImageVolume, Lines]:
    """Return a slice across one of a few tubes, and a click in each of those that cross it."""
    paths = lines.paths()
    paths = [paths[row] for row in sample(lines, SAMPLED)]
    middle = len(paths[0]) // 2
    point, way = paths[0][middle, None], (paths[0][middle] - paths[0][middle - 1]) * volume.scale
    if not way.any():
        way = directions_at(volume, np.ones(volume.channels), volume.to_engine(point), threads)[0]
    cut = Slice.through(volume, int(np.abs(way).argmax()), volume.voxels(point)[0], SLICE_REACH)
    return cut.flat, Lines.clicks(cut.crossings([point, *paths[1:]])[1])


def with_channels(
    volume: ImageVolume, lines: Lines, settings: Settings, threads: int, progress: Progress | None
) -> Settings:
    """Return all that the network needs: `filled`, with the channels that show these objects."""
    settings = filled(volume, settings)
    clicks = volume.to_engine(lines.points[sample(lines, SAMPLED)])

    def look(name: str, mix: Floats) -> Glance:
        changed: dict[str, Any] = {name: tuple(mix)}
        part = Part.INNER if name == "inner_channel" else parts(settings)[0]
        tried = replace(settings, **changed)
        if part == Part.INNER:
            tried = replace(tried, channel=tried.inner_channel)
        seen = glance(volume, clicks, tried, 2, threads, progress, part)
        if part == Part.INNER:  # Of two good channels, its own is that in which it is the object.
            only = glance(volume, clicks, tried, 2, threads, progress, Part.ONLY).shapes
            same = ellipsoids.agreement(seen.shapes, only, volume.flat)
            seen.verdicts[:, 0] *= 1 - SINGLE_MARGIN * (1 - same)
        return seen

    if volume.channels > 1:
        taste = taste_in_use(settings)
        if settings.channel is None and taste and len(taste.channel) == volume.channels:
            settings = replace(settings, channel=taste.channel)
        inner = taste.inner_channel if taste and settings.surfaces == 2 else None
        if settings.inner_channel is None and inner and len(inner) == volume.channels:
            settings = replace(settings, inner_channel=inner)
        if choosing_inner := settings.surfaces == 2 and settings.inner_channel is None:
            mix = _best_mix(volume, partial(look, "inner_channel"))
            settings = replace(settings, inner_channel=tuple(mix))
        if settings.channel is None:
            settings = replace(settings, channel=tuple(_best_mix(volume, partial(look, "channel"))))
        if choosing_inner and not _inner_channel_serves(
            volume, clicks, settings, threads, progress
        ):
            settings = replace(settings, inner_channel=settings.channel)
    return settings


def _inner_channel_serves(
    volume: ImageVolume, clicks: Floats, settings: Settings, threads: int, progress: Progress | None
) -> bool:
    """Whether the inner part is better outlined in its own channel than in the outer part's."""
    outer, own = (
        glance(volume, clicks, settings, 2, threads, progress, x) for x in parts(settings)
    )
    # One colour of a picture may show the whole cell again, and not its nucleus alone.
    if np.median(ellipsoids.agreement(own.shapes, outer.shapes, volume.flat)) > SAME_OUTLINE:
        return False
    # Dyes that absorb light darken every colour, so none is a stain of its own.
    inside, around = (each.mean((0, 1)) for each in _colours(volume, outer))
    if volume.channels == 3 and (inside < around).all():
        return False
    # A channel that shows nothing may have been chosen for what its evidence showed.
    shared = replace(settings, inner_channel=settings.channel)
    surer = glance(volume, clicks, shared, 2, threads, progress).confidence - own.confidence
    return not surer.mean() > SURER


def _best_mix(volume: ImageVolume, look: Callable[[Floats], Glance]) -> Floats:
    """The channel that the network is surest of, with those that show the same.

    The choice is among few mixes, and by a margin, so that one more click seldom changes it.
    """
    singles = np.eye(volume.channels)
    seen = [look(mix) for mix in singles]
    best = int(np.argmax([np.round(each.confidence.mean(), 3) for each in seen]))
    inside, around = _colours(volume, seen[best])
    colours = np.concatenate([inside, around], axis=1)
    spread = (colours - colours.mean(1, keepdims=True)).reshape(-1, volume.channels)
    spread /= np.linalg.norm(spread, axis=0) + 1e-300
    alike = np.maximum(spread.T @ spread[:, best] > ALIKE, singles[best])
    sign = 1 if inside[..., best].mean() >= around[..., best].mean() else -1
    fisher = sign * discriminant(inside, around, sign * singles[best])
    fisher = np.rint(4 * fisher / np.abs(fisher).max()) / 4 + 0.0

    if sign < 0 and volume.channels in (3, 4) and alike[0]:
        alike = singles[0]  # Nuclear dyes absorb red, which the usual counterstain lets through.

    mix, bar = singles[best], seen[best].confidence.mean()
    needed = np.maximum(SHOWN, seen[best].confidence + SURER)
    union = np.maximum(alike, [(each.confidence > needed).any() for each in seen])
    if (union != alike).any() and look(union).confidence.mean() > bar + UNION_MARGIN:
        return np.asarray(union)
    if (alike != mix).any() and (together := look(alike).confidence.mean()) > bar - SINGLE_MARGIN:
        mix, bar = alike, max(bar, together)
    if bar + FISHER_MARGIN < 1 and look(fisher).confidence.mean() > bar + FISHER_MARGIN:
        mix = fisher
    return np.asarray(mix)


def _colours(volume: ImageVolume, seen: Glance) -> list[Floats]:
    """Colours (objects, samples, channels) inside the outlines, and around them."""
    centres = seen.shapes[:, None, :1]
    points = centres + (seen.tips[:, None] - centres) * np.r_[INSIDE, AROUND][:, None, None]
    colours = volume.at(points.reshape(len(points), -1, 3))
    colours = np.where(np.isnan(colours), np.nan_to_num(colours[:, :1]), colours)
    return np.split(colours / (np.abs(colours).max() or 1), 2, axis=1)
