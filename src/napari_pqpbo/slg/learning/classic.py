"""Learning under classic costs: a correction that moves outlines as the examples ask."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from napari_pqpbo.slg.costs import classic, complete
from napari_pqpbo.slg.costs.common import is_solid
from napari_pqpbo.slg.learning.classic_attempts import Attempt, TrainingSet
from napari_pqpbo.slg.learning.classic_regression import fit_stage, gain_on_unseen
from napari_pqpbo.slg.learning.examples import Teacher
from napari_pqpbo.slg.model import Lesson, Model, lesson_name
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.solvers._running import Progress, part_of

MOST_EXAMPLES = 16
STAGES = 3
RUNNER_UP = 0.12  # Appearances that first score this close to the best are learned too.
LEAST_GAIN = 0.015  # In IoU, on examples that were left out. Less is often chance.


def teach(
    teachers: Sequence[Teacher], settings: Settings, threads: int, progress: Progress | None
) -> tuple[Model | None, int, float]:
    """Returns the model, if it helps; from how many examples; and its IoU with those."""
    waiting, most = part_of(progress, 0, 0), -(-MOST_EXAMPLES // len(teachers))
    trials = [
        [_training_set(teacher, each, most, threads, waiting) for teacher in teachers]
        for each in _candidates(replace(settings, costs="classic"))
    ]
    count = sum(len(each.examples) for each in trials[0])
    firsts = [_attempts(sets, Model(), threads, waiting, 1)[0] for sets in trials]
    scores = np.array([_score(each) for each in firsts])
    close = [trials[k] for k in np.argsort(scores) if scores[k] >= scores.max() - RUNNER_UP]
    if close[-1] is trials[0]:
        attempts = _attempts(trials[0], Model(), threads, waiting)
        if max(gain_on_unseen(each) for each in attempts if each) < LEAST_GAIN:
            return None, count, scores[0]
    lessons: dict[str, Lesson] = {}
    for turn, sets in enumerate(close):  # The best comes last, and so has the last word.
        fit, own = _teach(
            sets, threads, part_of(progress, turn / len(close), (turn + 1) / len(close))
        )
        lessons |= own
    used = [sets[0].settings for sets in close]
    fitting = ["auto", *(each.appearance for each in used if each.surfaces == settings.surfaces)]
    return Model(count, (), fitting[-1], tuple(sorted(lessons.items()))), count, fit


def _training_set(
    teacher: Teacher, settings: Settings, most: int, threads: int, progress: Progress | None
) -> TrainingSet:
    ordered = sorted(teacher.examples, key=lambda each: np.count_nonzero(each.voxels))
    chosen = [ordered[round(k)] for k in np.linspace(0, len(ordered) - 1, min(len(ordered), most))]
    settings = complete(teacher.volume, teacher.everyone(), settings, threads, progress)
    return TrainingSet(teacher.volume, chosen, teacher.others, settings)


def _candidates(settings: Settings) -> Iterator[Settings]:
    yield settings
    if settings.appearance == "auto":
        for surfaces in sorted({settings.surfaces, 2}):
            for appearance in ("bright_rim", "dark_rim"):
                yield replace(settings, appearance=appearance, surfaces=surfaces)


def _attempts(
    sets: list[TrainingSet],
    model: Model,
    threads: int,
    progress: Progress | None,
    takes: int | None = None,
) -> list[list[Attempt]]:
    each = [one.attempts(model, threads, progress, takes) for one in sets]
    return [[attempt for own in surface for attempt in own] for surface in zip(*each, strict=True)]


def _score(attempts: list[Attempt]) -> float:
    return float(np.mean([each.overlap() for each in attempts]))


def _teach(
    sets: list[TrainingSet], threads: int, progress: Progress | None
) -> tuple[float, dict[str, Lesson]]:
    """Returns the IoU with the examples before the last stage, and the lessons."""
    volume, settings = sets[0].volume, sets[0].settings
    solid = is_solid(volume, settings)
    names = [
        lesson_name(look, solid, k > 0)
        for k, (look, _) in enumerate(classic.looks(volume, settings))
    ]
    lessons: dict[str, Lesson] = dict.fromkeys(names, ())
    for stage in range(STAGES):
        if progress is not None:
            progress(stage / STAGES)
        waiting = part_of(progress, stage / STAGES, stage / STAGES)
        attempts = _attempts(sets, Model(0, (), "auto", tuple(lessons.items())), threads, waiting)
        for name, own in zip(names, attempts, strict=True):
            lessons[name] += (tuple(fit_stage(own).round(5).tolist()),) if own else ()
    return _score(attempts[0]), lessons
