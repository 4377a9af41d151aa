"""pqpbo score: labels against true ones."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_pqpbo.batch.labelled import by_role
from napari_pqpbo.cli.common import add_overwrite, check_outputs, labels_in_frame, warn
from napari_pqpbo.core.masks import numbered
from napari_pqpbo.core.scores import score
from napari_pqpbo.io.images.ome_zarr import is_zarr
from napari_pqpbo.io.images.read import read_labels
from napari_pqpbo.io.results.tables import check_table_path, write_table

COUNTS = ["true", "found", "missed", "extra"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("labels", type=Path, metavar="LABELS", help="a file, or a batch's folder")
    parser.add_argument("truth", type=Path, metavar="TRUTH", help="a file, or a folder of them")
    parser.add_argument("--table", type=Path, metavar="FILE", help="also write the rows here")
    add_overwrite(parser)


def run(options: argparse.Namespace) -> None:
    pairs = _pairs(options.labels, options.truth)
    check_outputs([options.table], [p for pair in pairs.values() for p in pair], options.overwrite)
    if options.table:
        check_table_path(options.table)
    rows = pd.DataFrame([row for name, pair in pairs.items() for row in _rows(name, *pair)])
    if options.table:
        write_table(options.table, rows)
    if len(rows) > 1:
        means = rows[["F1", "IoU"]].mean().to_dict()
        rows.loc[len(rows)] = {"image": "(all)", **rows[COUNTS].sum().to_dict(), **means}
    print(rows.to_string(index=False, float_format="{:.3f}".format))


def _pairs(labels: Path, truth: Path) -> dict[str, tuple[Path, Path]]:
    folders = [path.is_dir() and not is_zarr(path) for path in (labels, truth)]
    if not any(folders):
        return {labels.name: (labels, truth)}
    if not all(folders):
        raise ValueError("LABELS and TRUTH must be two files, or two folders")
    # In a folder where no file is named as labels, all are taken for labels.
    found, true = (each["labels"] or each["image"] for each in map(by_role, (labels, truth)))
    if not (names := [name for name in true if name in found]):
        raise ValueError(f"no labels in {labels} have the name of any in {truth}")
    if lacking := [name for name in true if name not in found]:
        warn([f"{labels} has no labels for {len(lacking)} of the true ones, such as {lacking[0]}"])
    return {name: (found[name], true[name]) for name in names}


def _rows(name: str, labels_path: Path, truth_path: Path) -> Iterator[dict[str, Any]]:
    """One for each frame."""
    labels = read_labels(labels_path, None)
    truth = read_labels(truth_path, labels)
    if (labels.frames, labels.shape) != (truth.frames, truth.shape):
        sizes = [each.frames + each.shape for each in (labels, truth)]
        raise ValueError(f"{labels_path} has shape {sizes[0]}, but {truth_path} has {sizes[1]}")
    for frame in range(count := math.prod(labels.frames)):
        both = [np.asarray(labels_in_frame(each, frame).data) for each in (labels, truth)]
        for path, each in zip((labels_path, truth_path), both, strict=True):
            if each.shape != labels.shape or (each.dtype.kind == "f" and (each % 1 != 0).any()):
                raise ValueError(f"{path} holds no labels: it needs one channel of whole numbers")
        found, true = (numbered(each, labels.shape) for each in both)
        yield {"image": f"{name}, frame {frame}" if count > 1 else name, **score(found, true)}
