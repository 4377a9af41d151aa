"""What the subcommands share: reading the image, guarding outputs, and reporting."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from napari_pqpbo.batch.inputs import Recipe, frame_of
from napari_pqpbo.cli.flags import settings_from
from napari_pqpbo.io.centres.placing import Reading
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.centres.read import read_centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.ome_zarr import is_zarr
from napari_pqpbo.io.images.read import is_part_of, read_image, read_labels
from napari_pqpbo.slg.finding.find import least_chance
from napari_pqpbo.slg.lengths import LENGTHS

LABEL_FORMATS = ".tif, .ome.tif or .zarr; in 2D also .png, or .zip for an ImageJ ROI set"


def add_image(parser: argparse.ArgumentParser, inner: bool = True) -> None:
    parser.add_argument(
        "image", type=Path, metavar="IMAGE", help="a file, Zarr store or slice folder"
    )
    group = add_image_flags(parser)
    group.add_argument("--scene", type=int, metavar="N", help="of several in the file, from 0")
    group.add_argument("--frame", type=int, metavar="N", help="the frame of a time-lapse, from 0")
    if inner:
        group.add_argument(
            "--inner-image",
            type=Path,
            metavar="FILE",
            help="with two outlines, a second image that shows the inner part",
        )
    parser.add_argument("--threads", type=int, metavar="N", help="by default, every core")


def add_image_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """The flags of every command that reads images and writes files. Returns those of the image."""
    add_overwrite(parser)
    group = parser.add_argument_group("image")
    add = group.add_argument
    add("--spacing", metavar="[Z,]Y,X[UNIT]", help="such as 2,0.5,0.5um; by default the file's")
    add("--axes", type=str.upper, help="such as ZCYX, of T, Z, C, Y, X; by default the file's")
    add = parser.add_argument_group("centres", "For what their file leaves open.").add_argument
    add("--centre-columns", metavar="NAMES", help="y,x,_ with no header; or x=NAME,y=NAME")
    add("--centre-units", choices=("pixels", "physical"), help="physical is the image's unit")
    add("--centre-slices", choices=("z", "stack"), help="stack counts every channel's planes")
    add("--centre-y", choices=("down", "up"), help="up counts from the bottom, as Fiji does in MRC")
    add("--centre-decimal", choices=("point", "comma"), help="the decimal mark")
    add("--swap-xy", action="store_true", help="take x for y, and y for x")
    return group


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace outputs that exist")


def reading_from(options: argparse.Namespace) -> Reading:
    return Reading(
        options.centre_columns,
        options.centre_units,
        options.centre_slices,
        options.centre_decimal,
        options.swap_xy,
        options.centre_y,
    )


def open_image(options: argparse.Namespace) -> Image:
    whole, assumed = read_image(options.image, options.axes, options.spacing, options.scene)
    warn(assumed)
    return whole


def open_centres(path: Path, whole: Image, options: argparse.Namespace) -> Centres:
    """Those of the chosen frame."""
    centres, assumed = read_centres(path, whole, reading_from(options))
    warn(assumed)
    return centres.in_frame(whole.axes, frame_of(whole, options.frame))


def recipe_from(options: argparse.Namespace) -> Recipe:
    settings, made_for = settings_from(options)
    lengths = {name: text for name in LENGTHS if (text := getattr(options, name)) is not None}
    least_chance(strictness := getattr(options, "strictness", None))
    reading = reading_from(options)
    recipe = Recipe(settings, made_for, lengths, options.axes, options.spacing, reading, strictness)
    return replace(recipe, typed_filter=options.keep is not None)


def labels_in_frame(labels: Image, frame: int | None) -> Image:
    """Labels that have no time stand for any frame."""
    return labels.frame(frame_of(labels, frame if labels.frames else None))


def read_matching(path: Path, image: Image, frame: int | None) -> Image:
    """A frame of a file of labels. Its axes follow those of `image` where the shapes agree."""
    return labels_in_frame(read_labels(path, image), frame)


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None], overwrite: bool
) -> None:
    """Refuse, before any work, outputs that cannot be written or would destroy another file."""
    taken = [path.resolve() for path in inputs if path]
    sources = [path for path in taken if path.exists()]
    for path in filter(None, outputs):
        if any(is_part_of(path, source) for source in sources):
            raise ValueError(f"{path} is an input, or a part of one, and would be overwritten")
        if any(other.is_relative_to(path.resolve()) for other in taken):
            raise ValueError(f"{path} is named twice, and would be overwritten")
        if path.is_dir() and not (path.suffix.lower() == ".zarr" and is_zarr(path)):
            raise ValueError(f"{path} is a folder; give a file name")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists; choose another name, or add --overwrite")
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"cannot write {path}: it is read-only")
        if not os.access(path.parent, os.W_OK):
            raise ValueError(f"cannot write {path}: the folder is read-only")
        taken.append(path.resolve())


@contextmanager
def working(what: str) -> Iterator[Callable[[float], None]]:
    """Yield a `progress` function that draws a bar on a terminal. Warnings become plain lines."""
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    with warnings.catch_warnings(record=True) as caught, bar:
        warnings.simplefilter("always", UserWarning)
        task = bar.add_task(what, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
    warn(str(warning.message) for warning in caught)


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        print(f"warning: {text}", file=sys.stderr)
