"""pqpbo demo: a sample, segmented."""

import argparse
import os
import sys
from pathlib import Path

from napari_pqpbo.batch.inputs import Frame
from napari_pqpbo.batch.outputs import Outputs, inner_path
from napari_pqpbo.cli.segment import announce, outline
from napari_pqpbo.core.stored import together
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.tables import write_centres
from napari_pqpbo.io.results.tiff import write_tiff
from napari_pqpbo.io.settings_files import read_record, record_path
from napari_pqpbo.samples.catalogue import CATALOGUE, UNIT, clicks_of

DEFAULT_FOLDER = Path("demo-output")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sample", nargs="?", choices=CATALOGUE, default="nuclei-2d")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help=f"write files here and open no window; without a screen, {DEFAULT_FOLDER}",
    )


def run(options: argparse.Namespace) -> None:
    if options.output is None and _has_screen():
        _show(options.sample)
    else:
        _write(options.sample, (options.output or DEFAULT_FOLDER).resolve())


def _has_screen() -> bool:
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return False
    native = sys.platform in ("darwin", "win32")
    return native or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _show(name: str) -> None:
    try:
        from napari_pqpbo.widgets.plugin.commands import run_demo
    except ImportError as error:
        raise ValueError(
            f"napari cannot start ({error}): install 'napari-pqpbo[qt]', or write files with -o"
        ) from error
    run_demo(name)


def _write(name: str, folder: Path) -> None:
    sample = CATALOGUE[name]()
    image = Image(sample.image, "ZYX"[-sample.image.ndim :], sample.spacing, UNIT)
    centres = clicks_of(sample)
    labels = folder / "labels.tif"
    inner = inner_path(labels) if sample.settings.surfaces == 2 else None
    outputs = Outputs(labels, inner, folder / "table.csv", folder / "overlay.png")
    inputs = [folder / "image.tif", folder / "centres.csv"]
    record = record_path(labels)
    if not (record.is_file() and "demo" in read_record(record).get("flags", ())):
        for path in [*inputs, *outputs.paths(), inner_path(labels)]:
            if path.exists():
                raise ValueError(f"{path} exists, and is not from a demo; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    done = outline(Frame(image, centres, sample.settings), None)
    with together():
        outputs.write(done, image, [inner_path(labels)], flags={"demo": name})
        write_tiff(inputs[0], sample.image, image)
        write_centres(inputs[1], centres)
    print(f"sample: {inputs[0]} and centres.csv")
    announce(outputs)
