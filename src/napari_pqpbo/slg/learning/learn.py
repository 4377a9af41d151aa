"""Learning: a correction to the built-in costs, which moves outlines as the examples ask."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo.slg.costs import classic, complete
from napari_pqpbo.slg.costs.common import is_solid
from napari_pqpbo.slg.learning.examples import Example, label_parts
from napari_pqpbo.slg.learning.regression import fit_stage
from napari_pqpbo.slg.learning.training_set import Attempt, TrainingSet
from napari_pqpbo.slg.lines import Lines, checked_lines
from napari_pqpbo.slg.model import Lesson, Model, lesson_name
from napari_pqpbo.slg.settings import Settings, checked_settings
from napari_pqpbo.slg.volume import ImageVolume
from napari_pqpbo.solvers._running import Progress, check_progress, part_of, thread_count

FEWEST_EXAMPLES, MOST_EXAMPLES = 3, 16
FEWEST_VOXELS = 12  # Anything smaller is a slip of the brush.
STAGES = 3
RUNNER_UP = 0.12  # Appearances that first score this close to the best are learned too.
POOR_FIT = 0.55


def learn(
    image: Any,
    example_labels: ArrayLike,
    centres: Any = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    *,
    settings: Settings | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Model:
    """Learn to outline objects as a few examples are outlined.

    Parameters
    ----------
    image, spacing, channel_axis, threads, progress
        As for `segment`.
    example_labels : array_like
        A label image with a few whole objects, about five. Its zeros may be anything.
    centres : array_like, optional
        The clicks of all objects. They show where the examples' neighbours are.
    settings : Settings, optional
        Those that the model will be used with. By default the examples decide the appearance.

    Returns
    -------
    Model
        With fewer than three examples it warns, and keeps the built-in costs.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[:30, :90]
    >>> distance = np.hypot(y - 15, x % 30 - 15)
    >>> learn(distance < 8, (distance < 10) * (x // 30 + 1)).examples
    3
    """
    check_progress(progress)
    volume = ImageVolume(image, spacing, channel_axis)
    settings, threads = replace(checked_settings(settings), model=None), thread_count(threads)
    if centres is None and settings.shape == "tube":
        raise ValueError("learning from tubes needs their centre lines in centres")
    lines = (
        Lines.of([], volume.ndim)
        if centres is None
        else checked_lines(centres, volume, settings.shape)
    )
    middles, paths = volume.voxels(lines.middles()), lines.paths()
    examples, free = [], np.ones(len(lines), bool)
    for _, low, voxels in label_parts(example_labels, volume, "example_labels"):
        rows = np.flatnonzero(((middles >= low) & (middles < np.add(low, voxels.shape))).all(1))
        rows = rows[voxels[tuple((middles[rows] - low).T)]]
        free[rows] = False
        examples.append(Example(low, voxels.view(np.uint8), paths[rows[0]] if rows.size else None))
    return learn_from(volume, examples, lines.pick(free), settings, threads, progress)


def learn_from(
    volume: ImageVolume,
    examples: Sequence[Example],
    others: Lines,
    settings: Settings,
    threads: int,
    progress: Progress | None,
) -> Model:
    """`others` are the centres of the objects that are not examples."""
    settings = replace(settings, costs="classic")
    usable = [each for each in examples if _usable(each, volume, settings)]
    if len(usable) < FEWEST_EXAMPLES:
        return _noted(
            Model(),
            f"too little to learn from: {len(usable)} usable examples, and at least "
            f"{FEWEST_EXAMPLES} whole objects are needed; the built-in costs are kept",
        )
    usable.sort(key=lambda each: np.count_nonzero(each.voxels))
    picks = np.linspace(0, len(usable) - 1, min(len(usable), MOST_EXAMPLES)).round().astype(int)
    chosen = [usable[index] for index in picks]
    paths = [each.centre if each.centre is not None else each.middle(volume) for each in usable]
    everyone = Lines.of(paths + others.paths(), volume.ndim)
    waiting = part_of(progress, 0, 0)
    rehearsals = [
        TrainingSet(volume, chosen, others, complete(volume, everyone, each, threads, waiting))
        for each in _candidates(settings)
    ]
    scores = np.array([_score(each.attempts(Model(), threads, waiting, 1)) for each in rehearsals])
    close = [rehearsals[k] for k in np.argsort(scores) if scores[k] >= scores.max() - RUNNER_UP]
    lessons: dict[str, Lesson] = {}
    for turn, rehearsal in enumerate(close):  # The best comes last, and so has the last word.
        part = part_of(progress, turn / len(close), (turn + 1) / len(close))
        fit, own = _teach(rehearsal, threads, part)
        lessons |= own
    fitting = [
        each.settings.appearance for each in close if each.settings.surfaces == settings.surfaces
    ]
    model = Model(len(chosen), (), ["auto", *fitting][-1], tuple(sorted(lessons.items())))
    if fit < POOR_FIT:
        return _noted(
            model,
            f"even the examples are only matched to an IoU of {fit:.2f}; "
            "check that they are whole objects, and the appearance and channel",
        )
    return model


def _noted(model: Model, text: str) -> Model:
    warnings.warn(text, stacklevel=4)
    return replace(model, warnings=(text,))


def _usable(example: Example, volume: ImageVolume, settings: Settings) -> bool:
    if settings.shape == "tube" and (example.centre is None or len(example.centre) < 2):
        return False
    one_slice = not volume.flat and min(example.voxels.shape) == 1
    return int(np.count_nonzero(example.voxels)) >= FEWEST_VOXELS and not one_slice


def _candidates(settings: Settings) -> Iterator[Settings]:
    yield settings
    if settings.appearance == "auto":
        for surfaces in sorted({settings.surfaces, 2}):
            for appearance in ("bright_rim", "dark_rim"):
                yield replace(settings, appearance=appearance, surfaces=surfaces)


def _score(attempts: list[list[Attempt]]) -> float:
    return float(np.mean([each.overlap() for each in attempts[0]]))


def _teach(
    rehearsal: TrainingSet, threads: int, progress: Progress | None
) -> tuple[float, dict[str, Lesson]]:
    """Returns the IoU with the examples before the last stage, and the lessons."""
    volume, settings = rehearsal.volume, rehearsal.settings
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
        attempts = rehearsal.attempts(
            Model(0, (), "auto", tuple(lessons.items())), threads, waiting
        )
        for name, own in zip(names, attempts, strict=True):
            lessons[name] += (tuple(fit_stage(own).round(5).tolist()),) if own else ()
    return _score(attempts), lessons
