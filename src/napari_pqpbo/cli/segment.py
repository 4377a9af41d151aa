"""pqpbo segment: an image and its centres to labels."""

import argparse
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_pqpbo.batch import films
from napari_pqpbo.batch.inputs import Film, Frame
from napari_pqpbo.batch.outlining import Outlined, find_centres, from_centres
from napari_pqpbo.batch.outputs import Outputs, inner_path
from napari_pqpbo.cli.common import (
    LABEL_FORMATS,
    add_image,
    check_outputs,
    recipe_from,
    warn,
    working,
)
from napari_pqpbo.cli.flags import add_settings, add_strictness
from napari_pqpbo.cli.repeating import run_record
from napari_pqpbo.io.results.recognising import is_labels
from napari_pqpbo.io.results.report import summary
from napari_pqpbo.io.settings_files import read_settings, record_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def run(options: argparse.Namespace) -> None:
    if options.proposed and options.centres:
        raise ValueError("--proposed needs centres to be proposed: leave out CENTRES")
    if options.strictness is not None and options.centres:
        raise ValueError("--strictness is for finding objects: leave out CENTRES")
    recipe = recipe_from(options)
    film = Film(recipe, options.image, options.scene, options.centres, options.inner_image)
    # Centres that give no time were clicked in one frame, which must be named.
    whole = options.frame is None and film.count > 1 and not film.has_untimed_centres
    frame = film.frame(0 if whole else options.frame)
    warn(frame.notes)
    if not whole and frame.centres is not None and not len(frame.centres):
        raise ValueError(f"{options.centres} has no centres in frame {options.frame}")
    outputs = _outputs(options, frame.settings.surfaces)
    inputs = [options.image, options.centres, options.inner_image, options.model]
    outdated = [] if outputs.inner_labels else _earlier_inner_parts(outputs, inputs)
    check_outputs([*outputs.paths(), *outdated], inputs, options.overwrite)
    if whole:
        films.check_formats(outputs, film)
        all_frames = _outline_film(film, recipe.strictness, options)
        check_outputs(outputs.paths(), inputs, options.overwrite)
        all_frames.write(outputs, outdated, **run_record(options))
        announce(outputs)
        return
    outputs.check_formats(frame.image)
    said = len(frame.notes)
    with working("Finding objects") as progress:
        frame = find_centres(frame, recipe.strictness, options.threads, progress)
    done = outline(frame, options.threads)
    warn(done.frame.notes[said:])
    check_outputs(outputs.paths(), inputs, options.overwrite)  # Another run may have ended since.
    outputs.write(done, film.image, outdated, **run_record(options))
    if frame.settings.keep:
        print(f"the filter keeps {done.objects:,} and leaves out {len(done.left_out):,}")
    announce(outputs)


def outline(frame: Frame, threads: int | None) -> Outlined:
    """Segment a frame that has centres, with a bar and then a summary."""
    with working("Segmenting") as progress:
        start = time.perf_counter()
        done = from_centres(frame, threads, progress)
    assert done.result is not None
    print(summary(done.result, time.perf_counter() - start))
    return done


def _outline_film(
    film: Film, strictness: float | None, options: argparse.Namespace
) -> films.OutlinedFilm:
    with working(f"Segmenting {film.count:,} frames") as progress:
        start = time.perf_counter()
        done = films.outline_film(film, strictness, options.threads, bool(options.table), progress)
    warn(done.notes)
    proof, seconds = done.certificate, time.perf_counter() - start
    print(f"{proof.objects:,} objects in {film.count:,} frames, {seconds:.2f} s: {proof.verdict()}")
    return done


def announce(outputs: Outputs) -> None:
    for name, path in vars(outputs).items():
        if path:
            print(f"{name.replace('_', ' ').replace('rois', 'ROIs')}: {path}")


def _outputs(options: argparse.Namespace, surfaces: int) -> Outputs:
    named = {name: getattr(options, name) for name in ("table", "overlay", "rois", "mesh")}
    outputs = Outputs(options.output, centres=options.proposed, **named)
    if surfaces == 1:
        if options.inner:
            raise ValueError("--inner needs two outlines per object: add --surfaces 2")
        return outputs
    return replace(
        outputs,
        inner_labels=options.inner or inner_path(options.output),
        inner_mesh=options.mesh and inner_path(options.mesh),
    )


def _earlier_inner_parts(outputs: Outputs, inputs: list[Path | None]) -> list[Path]:
    """The files of an earlier run's inner outlines, which would pass for a part of this result."""
    labels, had_two = inner_path(outputs.labels), False
    with suppress(ValueError):
        had_two = read_settings(record_path(outputs.labels))[0].surfaces == 2
    found = [inner_path(outputs.mesh)] if outputs.mesh and had_two else []
    # With a record of its own, it is the result of a run that merely has such a name.
    if (had_two or is_labels(labels)) and not record_path(labels).exists():
        found.append(labels)
    used = {path.resolve() for path in filter(None, [*inputs, *outputs.paths()])}
    return [path for path in found if path.exists() and path.resolve() not in used]
