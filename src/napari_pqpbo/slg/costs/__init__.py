"""Chooses between learned and classic costs, and gives the rest of the package one way to both."""

from dataclasses import replace

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.slg.appearances import PROBABILITIES
from napari_pqpbo.slg.costs import classic, classic_estimates, learned, learned_estimates
from napari_pqpbo.slg.costs.common import sample, weights
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.slg.volume import ImageVolume
from napari_pqpbo.solvers._running import Progress


def beyond_network(settings: Settings) -> str | None:
    """What in these settings the network does not serve."""
    reasons = {
        "tubes": settings.shape == "tube",
        "two surfaces": settings.surfaces == 2,
        "probability maps": settings.appearance in PROBABILITIES,
        "this model": settings.model is not None and settings.model._classic,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def is_learned(settings: Settings) -> bool:
    return settings.costs != "classic" and not beyond_network(settings)


def complete(
    volume: ImageVolume,
    lines: Lines,
    settings: Settings,
    threads: int,
    progress: Progress | None = None,
    *,
    steady: bool = False,
) -> Settings:
    """The settings with no estimate left to make. Complete ones come back as they are.

    Estimates seldom change with one more click. Only where classic costs or a classic model were
    asked for do they follow every click, as stored files expect; `steady` overrides that.
    """
    for name in ("channel", "inner_channel"):
        weights(getattr(settings, name), volume, name)
    if not len(lines):  # With nothing to measure, any values will do.
        mix = (1.0,) * volume.channels if volume.channels > 1 else None
        return replace(
            learned_estimates.filled(volume, settings),
            costs="learned" if is_learned(settings) else "classic",
            radius=settings.radius or volume.unit,
            channel=mix if settings.channel is None else settings.channel,
        )
    if is_learned(settings):
        settings = replace(settings, costs="learned")
        return learned_estimates.complete(volume, lines, settings, threads, progress)
    asked_for = settings.costs == "classic" or bool(settings.model and settings.model._classic)
    settings = replace(settings, costs="classic")
    return classic_estimates.complete(
        volume, lines, settings, threads, progress, steady or not asked_for
    )


def is_complete(volume: ImageVolume, settings: Settings) -> bool:
    if None in (settings.radius, settings.max_radius, settings.rays, settings.steps):
        return False
    if is_learned(settings):
        return settings.costs == "learned" and (
            volume.channels == 1 or settings.channel is not None
        )
    return settings.costs == "classic" and not classic_estimates.needs_image(volume, settings)


def basis(lines: Lines, settings: Settings) -> bytes:
    """Stands for the clicks that the estimates depend on."""
    if is_learned(settings):
        return lines.points[sample(lines, learned_estimates.SAMPLED)].tobytes()
    return lines.points[np.lexsort(lines.points.T)].tobytes()


def unused(volume: ImageVolume, requested: Settings, estimated: Settings) -> list[str]:
    """Warnings of what was asked for and does not apply."""
    if estimated.costs == "learned":
        return []
    notes = classic.model_warnings(volume, estimated)
    if requested.costs == "learned":
        notes.append(f"learned costs do not serve {beyond_network(requested)}; classic were used")
    return notes


def native_scene(volume: ImageVolume, settings: Settings) -> _native.Scene:
    """For complete settings."""
    if settings.costs == "learned":
        return _native.Scene(volume.native(voids=True), learned.native_costs(volume, settings))
    return _native.Scene(volume.native(), classic.native_costs(volume, settings))
