"""Learning from a few outlined objects how to outline and to find the others."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo.core.masks import numbered
from napari_pqpbo.slg.costs import chosen, complete
from napari_pqpbo.slg.learning import classic, network
from napari_pqpbo.slg.learning.examples import Example, Teacher, label_parts
from napari_pqpbo.slg.lines import Lines, checked_lines
from napari_pqpbo.slg.model import Model
from napari_pqpbo.slg.settings import Settings, checked_settings
from napari_pqpbo.slg.volume import ImageVolume
from napari_pqpbo.solvers._running import Progress, check_progress, part_of, thread_count

FEWEST_EXAMPLES = 3
FEWEST_VOXELS = 12  # Anything smaller is a slip of the brush.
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
    more: Iterable[tuple[Any, ...]] = (),
) -> Model:
    """Learn to outline and to find objects like a few examples.

    Parameters
    ----------
    image, spacing, channel_axis, threads, progress
        As for `segment`.
    example_labels : array_like
        A few whole objects, about five: a label image, a binary mask, or a picture in RGB or RGBA.
        Its background may be anything.
    centres : array_like, optional
        The clicks of all objects. They show where the examples' neighbours are.
    settings : Settings, optional
        Those that the model will be used with. By default the examples decide the channel.
    more : iterable of tuple, optional
        Further images or frames with the same spacing and axes: for each `(image, example_labels)`
        or `(image, example_labels, centres)`.

    Returns
    -------
    Model
        It warns, and changes no outline, if it would not help or has fewer than three examples.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[:30, :90]
    >>> distance = np.hypot(y - 15, x % 30 - 15)
    >>> learn(distance < 8, (distance < 10) * (x // 30 + 1)).examples
    3
    """
    check_progress(progress)
    settings, threads = replace(checked_settings(settings), model=None), thread_count(threads)
    teachers = []
    for each in [(image, example_labels, centres), *more]:
        if not isinstance(each, tuple | list) or len(each) not in (2, 3):
            raise TypeError(
                "each item of more must be (image, example_labels), and perhaps centres"
            )
        volume = ImageVolume(each[0], spacing, channel_axis)
        teachers.append(_teacher(volume, each[1], each[2] if len(each) > 2 else None, settings))
    return learn_from(teachers, threads, progress)


def _teacher(volume: ImageVolume, labels: Any, centres: Any, settings: Settings) -> Teacher:
    if centres is None and settings.shape == "tube":
        raise ValueError("learning from tubes needs their centre lines in centres")
    lines = (
        Lines.of([], volume.ndim)
        if centres is None
        else checked_lines(centres, volume, settings.shape)
    )
    middles, paths = volume.voxels(lines.middles()), lines.paths()
    examples, free = [], np.ones(len(lines), bool)
    for _, low, voxels in label_parts(numbered(labels, volume.shape), volume, "example_labels"):
        rows = np.flatnonzero(((middles >= low) & (middles < np.add(low, voxels.shape))).all(1))
        rows = rows[voxels[tuple((middles[rows] - low).T)]]
        free[rows] = False
        examples.append(Example(low, voxels.view(np.uint8), paths[rows[0]] if rows.size else None))
    return Teacher(volume, examples, lines.pick(free), settings)


def learn_from(teachers: Sequence[Teacher], threads: int, progress: Progress | None) -> Model:
    """The teachers have the same settings."""
    usable = [replace(t, examples=[e for e in t.examples if _usable(e, t)]) for t in teachers]
    usable = [each for each in usable if each.examples]
    if (count := sum(len(each.examples) for each in usable)) < FEWEST_EXAMPLES:
        return _noted(
            Model(),
            f"too little to learn from: {count} usable examples, and at least "
            f"{FEWEST_EXAMPLES} whole objects are needed; the built-in costs are kept",
        )
    if len({each.volume.flat for each in usable}) > 1:
        raise ValueError("the examples must all be in 2D images, or all in 3D")
    settings = usable[0].settings
    if chosen(settings).trainable:
        waiting = part_of(progress, 0, 0)
        usable = [
            replace(t, settings=complete(t.volume, t.everyone(), settings, threads, waiting))
            for t in usable
        ]
        taste, count, fit = network.teach(usable, settings, progress)
        model = Model(count, _taste=taste)
    else:
        taught, count, fit = classic.teach(usable, settings, threads, progress)
        model = taught or Model(count)
    if progress is not None:
        progress(1.0)
    if not model._changes_outlines:
        return _noted(
            model,
            f"learning would not help: the {count} examples are matched to an IoU of {fit:.2f}, "
            "and none gained from the others; outlines stay as they are",
        )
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


def _usable(example: Example, teacher: Teacher) -> bool:
    if teacher.settings.shape == "tube" and (example.centre is None or len(example.centre) < 2):
        return False
    one_slice = not teacher.volume.flat and min(example.voxels.shape) == 1
    return int(np.count_nonzero(example.voxels)) >= FEWEST_VOXELS and not one_slice
