"""What must be settled before the network is taught: its channels, and any missing outlines."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.slg.costs import learned_estimates
from napari_pqpbo.slg.costs.targets import Part, parts
from napari_pqpbo.slg.learning.check import outline_ious
from napari_pqpbo.slg.learning.lessons import PatchScene, outlines_in
from napari_pqpbo.slg.learning.patches import Patch
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.segment import segment
from napari_pqpbo.slg.settings import Settings

CLICKS = 12
# The IoU by which one channel must beat the estimate, on one example. On n, it is this over the
# root of n. Less takes chance for a sign that the examples show in another channel.
CLEAR_GAIN = 0.3


def with_best_channels(
    patches: list[Patch],
    settings: Settings,
    network: _native.Network,
    threads: int,
    progress: Progress | None,
) -> Settings:
    """Choose the channels. Examples may show in another one than a click would take."""
    patch = max(patches, key=lambda each: len(each.own))
    clicks = np.concatenate([patch.middles(), patch.volume.to_indices(patch.others)])
    lines = Lines(clicks, np.ones(len(clicks), np.int64))
    chosen = learned_estimates.with_channels(patch.volume, lines, settings, threads, progress)
    if patch.volume.channels == 1 or settings.model:
        return chosen

    clear = CLEAR_GAIN / min(sum(len(each.own) for each in patches[:CLICKS]), CLICKS) ** 0.5

    def score(tried: Settings, part: Part) -> float:
        outlines = outlines_in([PatchScene(each, tried) for each in patches[:CLICKS]])
        outlines = [each for each in outlines if each.part == part]
        return float(outline_ious(network, outlines, CLICKS, progress).mean()) if outlines else 0

    for name, part in zip(("channel", "inner_channel"), parts(settings), strict=False):
        if getattr(settings, name) is None:
            choices: list[dict[str, Any]] = [{name: k} for k in range(patch.volume.channels)]
            singles = [replace(chosen, **choice) for choice in choices]
            gains = np.array([score(each, part) for each in singles]) - score(chosen, part)
            chosen = singles[gains.argmax()] if gains.max() > clear else chosen
    return chosen


def with_inner_parts(
    patches: list[Patch], settings: Settings, threads: int, progress: Progress | None
) -> list[Patch]:
    """If only outer outlines were drawn, add the present inner ones, so that those stay."""
    if settings.surfaces == 1 or any(patch.inner.any() for patch in patches):
        return patches

    def filled(patch: Patch) -> Patch:
        volume = patch.volume
        found = segment(
            volume.data, patch.middles(), settings, volume.spacing, -1, threads, progress
        )
        inner = np.array([0, *patch.own], np.uint16)[np.asarray(found.inner_labels)]
        return replace(patch, inner=inner * (inner == patch.labels))

    return [filled(patch) if patch.own else patch for patch in patches]
