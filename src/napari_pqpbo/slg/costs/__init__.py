"""Chooses between learned and classic costs, and gives the rest of the package one way to both."""

from dataclasses import fields, replace

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.slg.appearances import PROBABILITIES
from napari_pqpbo.slg.costs import classic, classic_estimates, learned, learned_estimates
from napari_pqpbo.slg.costs.common import sample, weights
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.settings import Settings, estimated_names, with_estimated
from napari_pqpbo.slg.volume import ImageVolume
from napari_pqpbo.solvers._running import Progress


def beyond_network(settings: Settings) -> str | None:
    """What in these settings the network does not serve."""
    reasons = {
        "tubes": settings.shape == "tube",
        "two surfaces": (
            settings.surfaces == 2 and not learned.network_in_use(settings).takes_all_inputs
        ),
        "probability maps": settings.appearance in PROBABILITIES,
        "this model": settings.model is not None and settings.model._classic,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def is_learned(settings: Settings) -> bool:
    return settings.costs != "classic" and not beyond_network(settings)


def check_model(volume: ImageVolume, settings: Settings) -> None:
    """Raise ValueError if the settings have a model that could not be obeyed on this image."""
    model = settings.model
    if model is None:
        return
    if model._classic:
        if settings.costs == "learned":
            raise ValueError(f"the model is for classic costs only; {classic.WITHOUT_MODEL}")
        return
    if model._changes_outlines and not is_learned(settings):
        other = beyond_network(settings) or "classic costs"
        raise ValueError(f"the model was not learned for {other}; {classic.WITHOUT_MODEL}")
    taught = len(model._taste.channel) if model._taste else 1
    if settings.channel is None and 1 < taught != volume.channels > 1:
        raise ValueError(
            f"the model was learned on {taught} channels, but the image has {volume.channels}; "
            "choose the channel that shows the objects"
        )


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
    check_model(volume, settings)
    filled = _filled(volume, lines, settings, threads, progress, steady)
    names = [field.name for field in fields(settings)]
    changed = [name for name in names if getattr(filled, name) != getattr(settings, name)]
    return with_estimated(filled, [*estimated_names(settings), *changed])


def _filled(
    volume: ImageVolume,
    lines: Lines,
    settings: Settings,
    threads: int,
    progress: Progress | None,
    steady: bool,
) -> Settings:
    if not len(lines):  # With nothing to measure, any values will do.
        mix = (1.0,) * volume.channels if volume.channels > 1 else None
        if settings.surfaces == 2 and settings.inner_channel is None:
            settings = replace(settings, inner_channel=mix)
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
    settings = classic_estimates.complete(
        volume, lines, settings, threads, progress, steady or not asked_for
    )
    classic.check_lessons(volume, settings)  # Only now is the appearance known.
    return settings


def has_channels(volume: ImageVolume, settings: Settings) -> bool:
    """Whether each surface has its channel, or there is no choice."""
    chosen = (settings.channel, settings.inner_channel)[: settings.surfaces]
    return volume.channels == 1 or None not in chosen


def is_complete(volume: ImageVolume, settings: Settings) -> bool:
    if None in (settings.radius, settings.max_radius, settings.rays, settings.steps):
        return False
    if is_learned(settings):
        return settings.costs == "learned" and has_channels(volume, settings)
    return settings.costs == "classic" and not classic_estimates.needs_image(volume, settings)


def basis(lines: Lines, settings: Settings) -> bytes:
    """Stands for the clicks that the estimates depend on."""
    if is_learned(settings):
        return lines.points[sample(lines, learned_estimates.SAMPLED)].tobytes()
    return lines.points[np.lexsort(lines.points.T)].tobytes()


def unused(volume: ImageVolume, requested: Settings, estimated: Settings) -> list[str]:
    """Warnings of what was asked for and does not apply."""
    if (requested.costs, estimated.costs) != ("learned", "classic"):
        return []
    return [f"learned costs do not serve {beyond_network(requested)}; classic were used"]


def native_scene(volume: ImageVolume, settings: Settings) -> _native.Scene:
    """For complete settings."""
    if settings.costs == "learned":
        return _native.Scene(volume.native(voids=True), learned.native_costs(volume, settings))
    return _native.Scene(volume.native(), classic.native_costs(volume, settings))
