"""Chooses the kind of costs for some settings, and has it estimate what they leave open.

No code outside this package asks which kind it is: see `Costs` for what it may ask.
"""

from dataclasses import fields, replace

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.slg.costs.classic import WITHOUT_MODEL
from napari_pqpbo.slg.costs.common import weights
from napari_pqpbo.slg.costs.kinds import COST_KINDS, ClassicCosts, Costs, LearnedCosts
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.settings import Settings, estimated_names, with_estimated


def chosen(settings: Settings) -> Costs:
    """Return the kind of costs that the settings name, where "auto" means learned.

    If that kind does not support the other settings, return classic costs, which support all.
    """
    asked = (LearnedCosts if settings.costs == "auto" else COST_KINDS[settings.costs])(settings)
    return ClassicCosts(settings) if asked.unsupported() else asked


def fallback_warnings(asked: Settings) -> list[str]:
    """Tell the user if the costs that they named do not serve their other settings."""
    lacking = asked.costs in COST_KINDS and COST_KINDS[asked.costs](asked).unsupported()
    return [f"{asked.costs} costs do not serve {lacking}; classic were used"] if lacking else []


def why_untrainable(settings: Settings) -> str:
    """Name what keeps the settings from costs that a model can change."""
    if settings.shape == "tube":
        return "tubes (learn from their cross-sections in a slice, and use that model)"
    return LearnedCosts(settings).unsupported() or "classic costs (set costs to auto)"


def check(volume: ImageVolume, settings: Settings) -> None:
    """Raise ValueError unless the channels and the model of the settings suit this image."""
    for name in ("channel", "inner_channel"):
        weights(getattr(settings, name), volume, name)
    if (model := settings.model) is None:
        return
    if model._classic:
        if settings.costs == LearnedCosts.name:
            raise ValueError(f"the model is for classic costs only; {WITHOUT_MODEL}")
        return
    if model._changes_outlines and not chosen(settings).trainable:
        other = LearnedCosts(settings).unsupported() or "classic costs"
        raise ValueError(f"the model was not learned for {other}; {WITHOUT_MODEL}")
    taught = len(model._taste.channel) if model._taste else 1
    if settings.channel is None and 1 < taught != volume.channels > 1:
        raise ValueError(
            f"the model was learned on {taught} channels, but the image has {volume.channels}; "
            "choose the channel that shows the objects"
        )


def complete(
    volume: ImageVolume,
    lines: Lines,
    asked: Settings,
    threads: int,
    progress: Progress | None = None,
    *,
    editing: bool = False,
) -> Settings:
    """Return the settings with all that they leave open estimated, and marked as estimated.

    With no lines there is nothing to measure, and they come back as they are. While `editing`,
    estimates are rounded so that one more click seldom changes them.
    """
    check(volume, asked)
    if not len(lines):
        return asked
    kind = chosen(asked)
    filled = replace(kind.estimate(volume, lines, threads, progress, editing), costs=kind.name)
    names = [field.name for field in fields(asked)]
    changed = [name for name in names if getattr(filled, name) != getattr(asked, name)]
    return with_estimated(filled, [*estimated_names(asked), *changed])


def is_complete(volume: ImageVolume, settings: Settings) -> bool:
    """Whether the settings leave nothing to estimate."""
    kind, sizes = chosen(settings), (settings.radius, settings.max_radius)
    known = None not in (*sizes, settings.rays, settings.steps) and settings.costs == kind.name
    return known and kind.is_estimated(volume)
