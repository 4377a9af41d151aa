"""pqpbo learn: a few outlined objects to a model."""

import argparse
import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import napari_pqpbo as pq
from napari_pqpbo.cli._common import (
    NewParser,
    add_image,
    check_outputs,
    open_image,
    read_inputs,
    read_matching,
    working,
)
from napari_pqpbo.cli._flags import add_settings
from napari_pqpbo.io.image import Image
from napari_pqpbo.slg.settings import Settings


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
    lessons = [
        lesson
        for image, examples in [(options.image, options.examples), *options.more]
        for lesson in _frames(argparse.Namespace(**vars(options) | {"image": image}), examples)
    ]
    (image, examples, centres, settings), *more = lessons
    for other, *_ in more:
        if (other.axes, other.spacing) != (image.axes, image.spacing):
            raise ValueError(
                f"every image needs the axes {image.axes} and the spacing {image.spacing}, "
                f"but one has {other.axes} and {other.spacing}"
            )
    with working("Learning") as progress:
        model = pq.learn(
            image.data,
            examples,
            centres,
            image.spacing,
            image.channel_axis,
            settings=settings,
            threads=options.threads,
            progress=progress,
            more=[(other.data, labels, clicks) for other, labels, clicks, _ in more],
        )
    if not model.examples:
        raise ValueError("nothing was learned, so no model was written")
    model.save(options.output)
    print(f"model from {model.examples} examples: {options.output}")


def _frames(
    options: argparse.Namespace, examples: Path
) -> Iterator[tuple[Image, Any, Any, Settings]]:
    """An image's chosen frame, or else each that has examples; with their labels and centres."""
    frames = [options.frame]
    if options.frame is None:
        frames = list(range(math.prod(open_image(options, quietly=True).frames)))
    for frame in frames:
        own = argparse.Namespace(**vars(options) | {"frame": frame})
        whole = open_image(own, quietly=True)
        labels = np.asarray(read_matching(examples, whole, frame, labels=True).data)
        if labels.any() or frame == frames[0]:
            image, centres, settings = read_inputs(own)
            yield image, labels, centres and centres.for_shape(settings.shape)[0], settings
