"""How well a network outlines some examples from simulated clicks."""

from dataclasses import dataclass

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.clicks import Click, clicked_part, rivals_of
from napari_pqpbo.slg.learning.fans import median_steps
from napari_pqpbo.slg.learning.lessons import Outline

ROUNDS = 3
ALONE = 4  # One click in so many sees no other.


@dataclass(frozen=True)
class Check:
    """Mean IoUs, before learning and after."""

    before: float
    after: float
    margin: float  # Of their difference: two standard errors.
    left_out: bool  # False if it could only measure on the very examples that were taught.

    @classmethod
    def of(cls, before: Floats, after: Floats, left_out: bool) -> "Check":
        margin = 2 * np.std(after - before, ddof=1) / len(before) ** 0.5 if left_out else 0
        return cls(float(before.mean()), float(after.mean()), float(margin), left_out)

    def __str__(self) -> str:
        figures = f"{self.before:.2f} before, {self.after:.2f} after"
        if self.left_out:
            return f"IoU on examples left out: {figures} (±{self.margin:.2f})"
        return f"IoU on what was taught, with too few to leave out: {figures}"


def outline_ious(
    network: _native.Network, outlines: list[Outline], clicks: int, progress: Progress | None
) -> Floats:
    """Return the mean IoU of each outline, or of an even choice if there are fewer clicks.

    Every network gets the same clicks.
    """
    chosen, ious = outlines[:: max(1, -(-len(outlines) // clicks))], []
    for number, outline in enumerate(chosen):
        if progress is not None:
            progress(number / len(chosen))
        each = clicks // len(chosen)
        ious.append(np.mean([_iou(network, outline, number * each + k) for k in range(each)]))
    return np.array(ious)


def _iou(network: _native.Network, outline: Outline, number: int) -> float:
    (scene, part, label), random = outline, Random(number)
    clicked = clicked_part(scene, part, label, random)
    point = clicked.click(label, random)
    rivals = rivals_of(scene, part, clicked, label, number % ALONE > 0, random)
    fan = _native.Fan.around(point, scene.native)
    click = Click(scene, part, label, point, rivals, scene.target(part, 0, False, random), fan)
    for rounds in range(1, ROUNDS + 1):
        steps = median_steps(network.run(click.features(random), scene.ndim == 2)[0])
        click = click.following(steps, random) if rounds < ROUNDS else click
    return click.truth.iou(steps)
