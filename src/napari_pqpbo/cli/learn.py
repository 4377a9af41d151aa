"""pqpbo learn: a few outlined objects to a model."""

import argparse
import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import napari_pqpbo as pq
from napari_pqpbo.batch.inputs import Film, Frame, Recipe
from napari_pqpbo.cli.common import (
    NewParser,
    add_image,
    check_outputs,
    labels_in_frame,
    recipe_from,
    warn,
    working,
)
from napari_pqpbo.cli.flags import add_settings
from napari_pqpbo.io.images.read import read_labels


def add_parser(new: NewParser) -> argparse.ArgumentParser:
    about = "learn from a few outlined objects, for segment --model"
    parser = new("learn", help=about, description=about.capitalize() + ".")
    add_image(parser)
    parser.add_argument(
        "examples", type=Path, metavar="EXAMPLES", help="labels or a mask of a few whole objects"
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
    parser.add_argument("--centres", type=Path, metavar="FILE", help="the clicks of all objects")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write"
    )
    add_settings(parser, without=("model",))
    return parser


def run(options: argparse.Namespace) -> None:
    inputs = [options.image, options.examples, options.centres, options.inner_image]
    inputs.append(options.settings)
    check_outputs([options.output], [*inputs, *chain(*options.more)], options.overwrite)
    if options.more and (options.centres or options.inner_image):
        raise ValueError("--centres and --inner-image belong to one image, so they exclude --more")
    recipe, pairs = recipe_from(options), [(options.image, options.examples), *options.more]
    (first, examples), *more = [each for pair in pairs for each in _frames(options, recipe, *pair)]
    image = first.image
    for other in (frame.image for frame, _ in more):
        if other.axes != image.axes or not other.has_voxels_of(image):
            raise ValueError(
                f"every image needs the axes {image.axes} and the spacing {image.size_text()}, "
                f"but one has {other.axes} and {other.size_text()}"
            )
    calibration: Any = image.calibration  # In place of the spacing, so that the model has the unit.
    with working("Learning") as progress:
        model = pq.learn(
            image.data,
            examples,
            _clicks(first),
            calibration,
            image.channel_axis,
            settings=first.settings,
            threads=options.threads,
            progress=progress,
            more=[(frame.image.data, labels, _clicks(frame)) for frame, labels in more],
        )
    if not model.summary:
        raise ValueError("nothing was learned, so no model was written")
    model.save(options.output)
    print(f"{options.output}: {model.summary}")


def _frames(
    options: argparse.Namespace, recipe: Recipe, image: Path, examples: Path
) -> Iterator[tuple[Frame, Any]]:
    """An image's chosen frame, or else each that has examples; with their labels."""
    film = Film(recipe, image, options.scene, options.centres, options.inner_image)
    drawn = read_labels(examples, film.image)
    count = math.prod(drawn.frames)
    if count != film.count and (options.frame is None or count > 1):
        advice = "; name theirs with --frame" * (count == 1)
        raise ValueError(f"{examples} has {count} frame(s), but the image has {film.count}{advice}")
    indices = range(count) if options.frame is None else [options.frame]
    for index in indices:
        labels = np.asarray(labels_in_frame(drawn, index).data)
        if labels.any() or index == indices[0]:
            frame = film.frame(index)
            warn(frame.notes if index == indices[0] else ())
            yield frame, labels


def _clicks(frame: Frame) -> Any:
    return frame.centres.for_shape(frame.settings.shape)[0] if frame.centres else None
