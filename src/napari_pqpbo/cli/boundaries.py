"""pqpbo boundaries: an image of membranes, or a boundary map, to labels with no clicks."""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import napari_pqpbo as pq
from napari_pqpbo.batch.inputs import Frame, frame_of
from napari_pqpbo.batch.outlining import Outlined
from napari_pqpbo.batch.outputs import Outputs
from napari_pqpbo.cli.common import (
    LABEL_FORMATS,
    add_image,
    check_outputs,
    open_centres,
    open_image,
    read_matching,
    working,
)
from napari_pqpbo.cli.repeating import run_record
from napari_pqpbo.cli.segment import announce
from napari_pqpbo.cli.solve import add_device
from napari_pqpbo.core.progress import part_of
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.report import boundary_summary
from napari_pqpbo.pixelwise.boundaries import KINDS, MODES
from napari_pqpbo.solvers.devices import tensor_device

POINT_FILES = {
    "centres": "points of which no two share an object",
    "merge": "points of which each two in turn share an object",
    "split": "points of which each two in turn do not",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser, inner=False)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, required=True, metavar="LABELS", help=LABEL_FORMATS)
    add("--overlay", type=Path, metavar="PNG", help="a picture of the outlines")
    add("--found-centres", type=Path, metavar="CSV", help="a centre in each, for pqpbo segment")
    group = parser.add_argument_group("settings")
    add = group.add_argument
    add("--boundaries", choices=KINDS, default="auto", help="what the image shows; default auto")
    add("--channel", type=int, metavar="N", help="the one with the boundaries, from 0")
    add("--bias", type=float, default=0.5, help="0 to 1: higher splits more; default 0.5")
    add("--blur", metavar="LENGTH", help="half a wall's thickness; default one voxel")
    add("--min-size", type=float, metavar="VOXELS", help="smaller objects go to their neighbours")
    add("--mode", type=str.upper, choices=MODES, default="PD+", help="from best to fastest")
    add_device(group)
    nodes = group.add_mutually_exclusive_group().add_argument
    nodes("--superpixels", type=Path, metavar="FILE", help="your own pieces to join; 0 is left out")
    nodes("--pixels", action="store_true", help="join single voxels, with long-range edges")
    add = parser.add_argument_group("clicks", "Files of points, as for segment.").add_argument
    for name, meaning in POINT_FILES.items():
        add(f"--{name}", type=Path, metavar="FILE", help=meaning)


def run(options: argparse.Namespace) -> None:
    tensor_device(options.device)  # Building the graph may take minutes, so fail before that.
    whole = open_image(options)
    image = whole.frame(frame_of(whole, options.frame))
    if options.channel is not None:
        image = image.channel(options.channel)
    elif image.channels > 1 and not _is_grey_as_rgb(image):
        raise ValueError(
            f"{options.image.name} has {image.channels} channels; choose the one that shows the "
            f"boundaries with --channel, from 0 to {image.channels - 1}"
        )
    if options.blur is not None:
        options.blur = image.length(options.blur)
    files = {name: getattr(options, name) for name in POINT_FILES}
    outputs = Outputs(options.output, overlay=options.overlay, centres=options.found_centres)
    inputs = [options.image, options.superpixels, *files.values()]
    check_outputs(outputs.paths(), inputs, options.overwrite)
    outputs.check_formats(image)
    clicks = {name: _points(path, name, whole, options) for name, path in files.items() if path}
    pieces = options.superpixels and read_matching(options.superpixels, whole, options.frame).data

    with working("Segmenting") as progress:
        start = time.perf_counter()
        graph = pq.BoundaryGraph(
            image.data,
            options.boundaries,
            image.spacing,
            image.channel_axis,
            blur=options.blur,
            superpixels=pieces,
            pixels=options.pixels,
            progress=part_of(progress, 0, 0.5),
        )
        cut = graph.cut(
            options.bias,
            min_size=options.min_size,
            mode=options.mode,
            threads=options.threads,
            device=options.device,
            progress=part_of(progress, 0.5, 1),
            **clicks,
        )
    print(boundary_summary(cut, time.perf_counter() - start))
    print(f"boundaries: {graph.boundaries}")
    centres = Centres(cut.centres, pd.DataFrame(index=range(len(cut.centres))))
    done = Outlined(Frame(image, centres, pq.Settings()), [cut.labels])
    outputs.write(done, whole, **run_record(options))
    announce(outputs)


def _is_grey_as_rgb(image: Image) -> bool:
    return "S" in image.axes and not np.ptp(np.asarray(image.channels_first()[:3]), axis=0).any()


def _points(path: Path, name: str, image: Image, options: argparse.Namespace) -> Any:
    points = open_centres(path, image, options).positions
    if name == "centres":
        return points
    if len(points) % 2:
        raise ValueError(f"--{name} takes pairs of points, but {path} has {len(points)}")
    return np.reshape(points, (-1, 2, points.shape[1]))
