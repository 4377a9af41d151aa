"""From scenes to a taught network: the trials that check it, and the last run."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.check import Check, outline_ious
from napari_pqpbo.slg.learning.lessons import Lessons, PatchScene, outlines_in
from napari_pqpbo.slg.learning.training import Arrays, between, trained

# For so many examples: all the steps, and the share of the way from the old weights to the trained
# ones that is taken. Going part of the way keeps what few examples cannot show ("WiSE-FT").
EXAMPLES = (1, 5, 20, 150)
STEPS = (64, 200, 400, 1200)
WAYS = (0.19, 0.48, 0.7, 0.7)
TRIALS_SHARE = 0.5  # Of the steps. The last run has the rest, and all the examples.
# From the first number of new examples on, each half is left out in turn. From the second on, one
# trial is enough, which leaves out one in LEFT_OUT.
HALVES_FROM, ONE_TRIAL_FROM, LEFT_OUT = 3, 16, 4
CHECKED_CLICKS = 96
# In IoU: the gain that must be within the check's margin; and the loss that is taken where the
# network also learns what is no object.
LEAST_GAIN, MOST_LOSS = 0.005, 0.01


def teach(
    scenes: list[PatchScene],
    start: Arrays,
    known: Collection[str],
    threads: int,
    progress: Progress | None,
) -> tuple[Arrays | None, Check]:
    """Return the new weights, unless the check speaks against them.

    `known` has the keys of the examples that `start` has learned from. They can check nothing.
    """
    random, network = Random(0), _native.Network(start)
    outlines = sorted(outlines_in(scenes), key=lambda each: each.radius)
    for part in scenes[0].parts:
        radii = np.array([each.radius for each in outlines if each.part == part])
        for scene in scenes:
            scene.parts[part].usual_radii = radii
    keys = list(dict.fromkeys(each.key for each in outlines))
    steps, way = (np.interp(len(keys), EXAMPLES, each) for each in (STEPS, WAYS))
    folds = _folds([key for key in keys if key not in known])

    def run(arrays: Arrays, left_out: set[str], begin: float, end: float) -> Arrays:
        lessons, count = Lessons(scenes, left_out, network, random), round(steps * (end - begin))
        return trained(arrays, lessons, count, random, threads, part_of(progress, begin, end))

    trials, ious = [], []
    ends = np.linspace(0, TRIALS_SHARE if folds[0] else 1, len(folds) + 1).tolist()
    for left_out, (begin, end) in zip(folds, pairwise(ends), strict=True):
        trials.append(run(start, left_out, begin, end))
        checked = [each for each in outlines if each.key in left_out] or outlines
        clicks, waiting = CHECKED_CLICKS // len(folds), part_of(progress, end, end)
        both = network, _native.Network(between(start, trials[-1], way))
        ious.append([outline_ious(each, checked, clicks, waiting) for each in both])
    before, after = np.concatenate(ious, axis=1)
    check = Check.of(before, after, bool(folds[0]))

    has_background = any(each.patch.complete or len(each.patch.unwanted) for each in scenes)
    if check.after - check.before + check.margin < (-MOST_LOSS if has_background else LEAST_GAIN):
        return None, check
    last = between(trials[0], trials[-1], 0.5)
    if folds[0]:
        last = run(last, set(), TRIALS_SHARE, 1)
    return between(start, last, way), check


def _folds(keys: list[str]) -> list[set[str]]:
    """The examples that each trial leaves out. The keys are in the order of size."""
    if len(keys) >= ONE_TRIAL_FROM:
        return [set(keys[1::LEFT_OUT])]
    return [set(keys[::2]), set(keys[1::2])] if len(keys) >= HALVES_FROM else [set()]
