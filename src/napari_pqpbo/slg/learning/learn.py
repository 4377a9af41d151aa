"""Learning from a few outlined objects how to outline and to find the others."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo import _native
from napari_pqpbo.core.masks import numbered
from napari_pqpbo.core.progress import Progress, check_progress, part_of, thread_count
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import Mask, slices
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.costs.learned import shipped_weights
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.examples import Teacher, label_parts
from napari_pqpbo.slg.learning.lessons import PatchScene
from napari_pqpbo.slg.learning.patches import cut_patches
from napari_pqpbo.slg.learning.preparing import with_best_channels, with_inner_parts
from napari_pqpbo.slg.learning.taste import taste_of
from napari_pqpbo.slg.learning.teaching import teach
from napari_pqpbo.slg.learning.training import trainable
from napari_pqpbo.slg.lines import checked_lines
from napari_pqpbo.slg.model import Model, frozen, thawed
from napari_pqpbo.slg.settings import Settings, checked_settings

POOR_FIT = 0.5  # In IoU.
MOST_KEYS = 20_000  # A model remembers only its latest examples, so that its file stays small.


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
    complete: bool = False,
) -> Model:
    """Learn to outline and to find objects like the examples, by training the whole network.

    Parameters
    ----------
    image, spacing, channel_axis, threads, progress
        As for `segment`.
    example_labels : array_like
        One or more whole objects: a label image, a binary mask, or a picture in RGB or RGBA. Its
        background may be anything. For two surfaces, a tuple of the outer and the inner labels.
    centres : array_like, optional
        The clicks of all objects. They show where the examples' neighbours are.
    settings : Settings, optional
        Those that the model will be used with. By default the examples decide the channel.
        If they have a `model`, learning goes on from that.
    more : iterable of tuple, optional
        Further images or frames with the same spacing and axes: for each `(image, example_labels)`
        or `(image, example_labels, centres)`. They are read one at a time.
    complete : bool
        Whether every object of every image is labelled, so that the rest is background. That
        improves finding. Otherwise nothing is assumed of what is not labelled.

    Returns
    -------
    Model
        Its `summary` says what was measured. Where learning would not help, it warns, and the
        model changes no outline.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[:30, :90]
    >>> distance = np.hypot(y - 15, x % 30 - 15)
    >>> learn(distance < 8, (distance < 10) * (x // 30 + 1)).examples
    3
    """
    check_progress(progress)
    settings, threads = checked_settings(settings), thread_count(threads)
    complete = checked_complete(complete)

    def teachers() -> Iterator[Teacher]:
        for each in chain([(image, example_labels, centres)], more):
            if not isinstance(each, tuple | list) or len(each) not in (2, 3):
                raise TypeError(
                    "each item of more must be (image, example_labels), and perhaps centres"
                )
            volume, clicks = ImageVolume(each[0], spacing, channel_axis), [*each, None][2]
            yield teacher_of(volume, each[1], clicks, settings, complete)

    return learn_from(teachers(), settings, threads, progress)


def checked_complete(complete: object) -> bool:
    if not isinstance(complete, bool | np.bool_):
        raise TypeError(f"complete must be True or False, not {complete!r}")
    return bool(complete)


def teacher_of(
    volume: ImageVolume, labels: Any, centres: Any, settings: Settings, complete: bool
) -> Teacher:
    """From labels and centres as `learn` takes them."""
    inner = None
    if isinstance(labels, tuple) and len(labels) == 2 and np.ndim(labels[0]) >= volume.ndim:
        labels, inner = labels[0], numbered(labels[1], volume.shape)
        if settings.surfaces != 2:
            raise ValueError("inner labels need settings with two surfaces")
        if inner.shape != volume.shape:
            raise ValueError(f"the inner labels have shape {inner.shape}, not {volume.shape}")
    nowhere = np.empty((0, volume.ndim))
    clicks = (
        nowhere if centres is None else checked_lines(centres, volume, settings.shape).middles()
    )
    at, examples, free = volume.voxels(clicks), [], np.ones(len(clicks), bool)
    for _, low, inside in label_parts(numbered(labels, volume.shape), volume, "example_labels"):
        high = np.add(low, inside.shape)
        rows = np.flatnonzero(((at >= low) & (at < high)).all(1))
        free[rows[inside[tuple((at[rows] - low).T)]]] = False
        voxels = inside.view(np.uint8)
        if inner is not None:
            voxels = voxels + (inside & (inner[slices(low, high)] > 0))
        examples.append(Mask(low, voxels))
    if complete and free.any():
        raise ValueError(
            f"complete says that every object is labelled, but {free.sum()} of the centres lie in "
            "no label; label those objects, or leave the centres out"
        )
    return Teacher(volume, examples, clicks[free], nowhere, complete)


def learn_from(
    teachers: Iterable[Teacher], settings: Settings, threads: int, progress: Progress | None
) -> Model:
    """Go on from the settings' model, if that has a network."""
    if settings.model and not (settings.model._taste and settings.model._taste.network):
        settings = replace(settings, model=None)
    old, waiting = replace(settings.model or Model(), summary=""), part_of(progress, 0, 0)
    if not costs.chosen(settings).trainable or settings.shape == "tube":
        other = costs.why_untrainable(settings)
        return _noted(old, f"nothing can be learned for {other}; outlines stay as they are")
    patches = cut_patches(_alike(teachers, settings, waiting), Random(0))
    keys = [patch.keys[label - 1] for patch in patches for label in patch.own]
    if not keys:
        return _noted(old, "too little to learn from: there is no whole object among the examples")

    start = trainable(thawed(old._taste.network or ()) if old._taste else shipped_weights())
    settings = with_best_channels(patches, settings, _native.Network(start), threads, waiting)
    patches = with_inner_parts(patches, settings, threads, waiting)
    scenes, known = [PatchScene(each, settings) for each in patches], set(old._seen)
    arrays, check = teach(scenes, start, known, threads, progress)
    if progress is not None:
        progress(1.0)
    new = tuple(key for key in keys if key not in known)
    taste, count = taste_of(patches, settings, old), old.examples + len(new)
    summary = f"{len(keys):,} example{'s' * (len(keys) > 1)}"
    summary += f", {count:,} with the model's earlier ones" * (count > len(keys)) + f"; {check}"
    if arrays is None:  # The taste still tells a search what to find.
        kept = replace(settings.model or Model(count, _taste=taste), summary=summary)
        return _noted(kept, f"learning would not help, so outlines stay as they are: {summary}")
    taste, seen = replace(taste, network=frozen(arrays)), (old._seen + new)[-MOST_KEYS:]
    model = Model(count, summary=summary, _taste=taste, _seen=seen)
    if check.after < POOR_FIT:
        return _noted(
            model,
            f"the examples are only matched to an IoU of {check.after:.2f}; add more, and "
            "check that they are whole objects, and the appearance and channel",
        )
    return model


def _alike(
    teachers: Iterable[Teacher], settings: Settings, progress: Progress | None
) -> Iterator[Teacher]:
    kinds = set()
    for teacher in teachers:
        if progress is not None:
            progress(0)
        costs.check(teacher.volume, settings)
        kinds.add(f"{3 - teacher.volume.flat}D with {teacher.volume.channels} channel(s)")
        if len(kinds) > 1:
            raise ValueError(f"the images must be alike, but are {' and '.join(sorted(kinds))}")
        yield teacher


def _noted(model: Model, text: str) -> Model:
    warnings.warn(text, stacklevel=4)
    return replace(model, warnings=(text,))
