"""pqpbo learn: outlined objects to a model."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from napari_pqpbo.batch.inputs import Film, Recipe
from napari_pqpbo.batch.labelled import ANNOTATION, Pair, labelled_in, open_annotation
from napari_pqpbo.cli.common import (
    add_image,
    check_outputs,
    labels_in_frame,
    recipe_from,
    warn,
    working,
)
from napari_pqpbo.cli.flags import add_settings
from napari_pqpbo.core.progress import thread_count
from napari_pqpbo.io.images.read import read_labels
from napari_pqpbo.slg.learning.examples import Teacher
from napari_pqpbo.slg.learning.learn import learn_from, teacher_of
from napari_pqpbo.slg.settings import Settings

# The settings of a saved annotation that count, unless a flag gives them.
WHAT_TO_OUTLINE = ("surfaces", "channel", "inner_channel", "appearance", "inner_appearance")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument(
        "examples",
        type=Path,
        nargs="?",
        metavar="EXAMPLES",
        help=f"labels or a mask of whole objects. Without them, IMAGE is a {ANNOTATION} file, or "
        "a folder of those and of images with their NAME_labels",
    )
    parser.add_argument(
        "--more",
        type=Path,
        nargs=2,
        action="append",
        default=[],
        metavar=("IMAGE", "EXAMPLES"),
        help="a further image of the same kind, and its examples; may be repeated",
    )
    parser.add_argument(
        "--complete",
        action="store_true",
        help="every object of every image is labelled, so the rest is background",
    )
    parser.add_argument("--centres", type=Path, metavar="FILE", help="the clicks of all objects")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write"
    )
    add_settings(parser)


def run(options: argparse.Namespace) -> None:
    sources = _sources(options)
    inputs = [options.centres, options.inner_image, options.settings, options.model]
    for each in sources:
        inputs += vars(each).values() if isinstance(each, Pair) else [each]
    check_outputs([options.output], inputs, options.overwrite)
    if (len(sources) > 1 or not options.examples) and (options.centres or options.inner_image):
        raise ValueError("--centres and --inner-image belong to one IMAGE with its EXAMPLES")
    recipe = recipe_from(options)
    with working("Learning") as progress:
        found = (each for source in sources for each in _teachers(options, recipe, source))
        if (first := next(found, None)) is None:
            raise ValueError("too little to learn from: no object is labelled or accepted")
        teachers = (teacher for teacher, _ in chain([first], found))
        model = learn_from(teachers, first[1], thread_count(options.threads), progress)
    if not model.summary:
        raise ValueError("nothing was learned, so no model was written")
    model.save(options.output)
    print(f"{options.output}: {model.summary}")


def _sources(options: argparse.Namespace) -> list[Path | Pair]:
    given, more = options.image, [Pair(*each) for each in options.more]
    if options.examples:
        return [Pair(given, options.examples), *more]
    if given.is_dir():
        return [*labelled_in(given), *more]
    if given.suffix.lower() != ANNOTATION:
        raise ValueError(f"{given} is no folder and no {ANNOTATION} file, so it needs its EXAMPLES")
    return [given, *more]


def _teachers(
    options: argparse.Namespace, recipe: Recipe, source: Path | Pair
) -> Iterator[tuple[Teacher, Settings]]:
    if isinstance(source, Pair):
        yield from _frames(options, recipe, source)
        return
    notes = open_annotation(source, options.threads)
    saved = {name: getattr(notes.requested, name) for name in WHAT_TO_OUTLINE}
    saved = {k: value for k, value in saved.items() if getattr(options, k) is None}
    for teacher in notes.teachers(options.complete):
        settings = recipe.settings_for(teacher.volume.calibration)
        yield teacher, settings if options.settings else replace(settings, **saved)


def _frames(
    options: argparse.Namespace, recipe: Recipe, pair: Pair
) -> Iterator[tuple[Teacher, Settings]]:
    """An image's chosen frame, or else each that has examples."""
    film = Film(recipe, pair.image, options.scene, options.centres, options.inner_image)
    paths = [pair.labels, *([pair.inner] if pair.inner and recipe.settings.surfaces == 2 else [])]
    drawn = [read_labels(path, film.image) for path in paths]
    count = math.prod(drawn[0].frames)
    if count != film.count and (options.frame is None or count > 1):
        advice = "; name theirs with --frame" * (count == 1)
        raise ValueError(
            f"{pair.labels} has {count} frame(s), but the image has {film.count}{advice}"
        )
    indices = range(count) if options.frame is None else [options.frame]
    warn(film.frame(indices[0]).notes)
    for index in indices:
        outer, *inner = (np.asarray(labels_in_frame(each, index).data) for each in drawn)
        # In a film, an empty frame is one that nobody has labelled.
        if outer.any() or len(indices) == 1:
            frame, labels = film.frame(index), (outer, *inner) if inner else outer
            settings, volume = frame.settings, frame.image.volume()
            clicks = frame.centres.for_shape(settings.shape)[0] if frame.centres else None
            try:
                teacher = teacher_of(volume, labels, clicks, settings, options.complete)
            except ValueError as error:
                raise ValueError(f"{pair.labels}: {error}") from None
            yield teacher, settings
