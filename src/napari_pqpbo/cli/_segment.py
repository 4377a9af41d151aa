"""pqpbo segment: an image and its centres to labels."""

import argparse
import time
from dataclasses import astuple, dataclass
from pathlib import Path

import pandas as pd

import napari_pqpbo as pq
from napari_pqpbo.cli._common import (
    LABEL_FORMATS,
    NewParser,
    add_image,
    check_outputs,
    read_inputs,
    warn,
    working,
)
from napari_pqpbo.cli._flags import add_settings, add_strictness, given_flags
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.labels import check_labels_path, write_labels
from napari_pqpbo.io.results.meshes import check_mesh_path, write_mesh
from napari_pqpbo.io.results.overlay import write_overlay
from napari_pqpbo.io.results.report import summary
from napari_pqpbo.io.results.tables import (
    check_table_path,
    measurements,
    write_centres,
    write_table,
)
from napari_pqpbo.io.settings_files import record_path, write_settings
from napari_pqpbo.slg.finding.find import find, least_chance
from napari_pqpbo.slg.segment import segment_any
from napari_pqpbo.solvers._running import thread_count


@dataclass(frozen=True)
class Outputs:
    labels: Path
    inner: Path | None = None
    table: Path | None = None
    overlay: Path | None = None
    rois: Path | None = None
    mesh: Path | None = None
    inner_mesh: Path | None = None

    def paths(self) -> list[Path | None]:
        return [*astuple(self), record_path(self.labels)]

    def check_formats(self, image: Image) -> None:
        for path in filter(None, [self.labels, self.inner]):
            check_labels_path(path, len(image.shape))
        for flag, file, suffix in (("overlay", self.overlay, ".png"), ("rois", self.rois, ".zip")):
            if file and file.suffix.lower() != suffix:
                raise ValueError(f"--{flag} is written as {suffix}, not {file.name}")
        if self.table:
            check_table_path(self.table)
        if self.rois and len(image.shape) != 2:
            raise ValueError("--rois needs a 2D image")
        if self.mesh:
            check_mesh_path(self.mesh)
            if len(image.shape) != 3 or image.shape[0] == 1:
                raise ValueError("--mesh needs a 3D image")


def add_parser(new: NewParser) -> argparse.ArgumentParser:
    about = "outline the objects of an image, given a centre in each or none"
    parser = new("segment", help=about, description=about.capitalize() + ".")
    add_image(parser)
    # With nargs="?", argparse would not take the centres after a flag.
    parser.add_argument(
        "centres",
        type=Path,
        metavar="[CENTRES]",
        help="a table, XML, ROI or label image; without it, the objects are found",
    ).required = False
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o", "--output", type=Path, required=True, metavar="LABELS", help=LABEL_FORMATS
    )
    group.add_argument(
        "--inner",
        type=Path,
        metavar="LABELS",
        help="with two outlines, the inner labels; by default the output's name with _inner",
    )
    group.add_argument(
        "--table", type=Path, metavar="FILE", help="a row for each object: .csv or .xlsx"
    )
    group.add_argument("--overlay", type=Path, metavar="PNG", help="a picture of the outlines")
    group.add_argument("--rois", type=Path, metavar="ZIP", help="in 2D, an ImageJ ROI set")
    group.add_argument("--mesh", type=Path, metavar="FILE", help="in 3D: .ply, .obj or .stl")
    group.add_argument(
        "--proposed", type=Path, metavar="CSV", help="with no CENTRES, the found ones and scores"
    )
    add_strictness(parser)
    add_settings(parser)
    return parser


def run(options: argparse.Namespace) -> None:
    image, centres, settings = read_inputs(options)
    if options.proposed and centres is not None:
        raise ValueError("--proposed needs centres to be proposed: leave out CENTRES")
    if options.strictness is not None and centres is not None:
        raise ValueError("--strictness is for finding objects: leave out CENTRES")
    least_chance(options.strictness)
    inner, inner_mesh = options.inner, None
    if settings.surfaces == 2:
        inner = inner or inner_path(options.output)
        inner_mesh = options.mesh and inner_path(options.mesh)
    elif inner:
        raise ValueError("--inner needs two outlines per object: add --surfaces 2")
    outputs = Outputs(
        options.output,
        inner,
        options.table,
        options.overlay,
        options.rois,
        options.mesh,
        inner_mesh,
    )
    check_outputs(
        [*outputs.paths(), options.proposed],
        [options.image, options.centres, options.inner_image, options.model],
        options.overwrite,
    )
    outputs.check_formats(image)
    if options.proposed:
        check_table_path(options.proposed)
    if not inner and (old := inner_path(options.output)).exists():
        warn([f"{old} is from an earlier run, and no part of this result"])
    if centres is None:
        with working("Finding objects") as progress:
            found = find(image.volume(), settings, thread_count(options.threads), progress)
        found = found.above(options.strictness)
        centres, settings = (
            Centres(found.centres, pd.DataFrame({"score": found.scores})),
            found.settings,
        )
        warn([*found.warnings, *["no object was found"] * (not len(centres))])
    if options.proposed:
        write_centres(options.proposed, centres)
        print(f"proposed centres: {options.proposed}")
    segment_to_files(image, centres, settings, options.threads, outputs, given_flags(options))


def inner_path(labels: Path) -> Path:
    stem = labels.stem.removesuffix(".ome")
    return labels.with_name(f"{stem}_inner{labels.name[len(stem) :]}")


def segment_to_files(
    image: Image,
    centres: Centres,
    settings: pq.Settings,
    threads: int | None,
    outputs: Outputs,
    flags: dict[str, object],
) -> None:
    """Segment a frame, write each output that has a path, and print where."""
    clicks, radii = centres.for_shape(settings.shape)
    with working("Segmenting") as progress:
        start = time.perf_counter()
        result = segment_any(image.volume(), clicks, settings, radii, threads, progress)
    print(summary(result, time.perf_counter() - start))
    for name, path, labels in (
        ("labels", outputs.labels, result.labels),
        ("inner labels", outputs.inner, result.inner_labels),
        ("ROIs", outputs.rois, result.labels),
    ):
        if path and labels is not None:
            write_labels(path, labels, image)
            print(f"{name}: {path}")
    write_settings(record_path(outputs.labels), result.settings, image, flags=flags)
    if outputs.table:
        write_table(outputs.table, centres.named(measurements(result), settings.shape))
        print(f"table: {outputs.table}")
    if outputs.overlay:
        write_overlay(outputs.overlay, image, result.labels, result.inner_labels)
        print(f"overlay: {outputs.overlay}")
    for inner, path in ((False, outputs.mesh), (True, outputs.inner_mesh)):
        if path:
            write_mesh(path, result.mesh(inner), image.spacing, image.unit, image.origin)
            print(f"{'inner ' * inner}mesh: {path}")
