"""File > Save Selected Layers, for labels and surfaces."""

from pathlib import Path
from typing import Any

import napari
import numpy as np
import pandas as pd
from scipy import sparse

from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.io.results.labels import write_labels
from napari_pqpbo.io.results.meshes import write_mesh
from napari_pqpbo.io.results.tables import write_table
from napari_pqpbo.io.sparse import SparseLabels
from napari_pqpbo.widgets.layers.source import ROLE, STATED, TABLE, axis_letter, check_not_an_input
from napari_pqpbo.widgets.layers.transforms import calibration_of, part_of, saved_matrix
from napari_pqpbo.widgets.session.controller import document_with
from napari_pqpbo.widgets.session.exchange import export

Meta = dict[str, Any]
Layers = list[tuple[Any, Meta, str]]  # Always one; napari.yaml says why it comes in a list.


def save_labels(path: str, layers: Layers) -> list[str]:
    ((data, meta, _),) = layers
    if written := _exported(path, meta, {"labels": "labels", "inner labels": "inner labels"}):
        return written
    labels = data[0] if meta.get("multiscale") else data
    # The widget's labels repeat along any axis of channels, without taking memory.
    if isinstance(labels, SparseLabels):
        axes = positions_of("TZYX", labels.axes)
        labels = labels.without_channels()
    else:
        labels = np.asarray(labels)
        axes = [a for a in range(labels.ndim) if labels.strides[a] or a >= labels.ndim - 2]
        labels = labels[tuple(slice(None) if axis in axes else 0 for axis in range(labels.ndim))]
    if labels.ndim > 4:
        raise ValueError(f"labels with {labels.ndim} axes cannot be saved; the most are t, z, y, x")
    named_time = axis_letter(meta["axis_labels"][axes[0]], meta["units"][axes[0]]) == "T"
    time = int(labels.ndim == 4 or (labels.ndim == 3 and named_time))
    letters = "T" * time + "ZYX"[time - labels.ndim :]
    if viewer := napari.current_viewer():
        check_not_an_input(viewer, Path(path))
    write_labels(Path(path), labels, _calibration(meta, axes, letters))
    return [path]


def save_table(path: str, layers: Layers) -> list[str]:
    ((_, meta, _),) = layers
    if written := _exported(path, meta, dict.fromkeys(("labels", "inner labels"), "table")):
        return written
    if TABLE in meta["metadata"]:
        write_table(Path(path), meta["metadata"][TABLE])
    elif (table := pd.DataFrame(meta["features"])).empty:
        raise ValueError(f"'{meta['name']}' has no measurements; the widget's labels have them")
    else:  # Another's, whose unit we cannot know.
        write_table(Path(path), table.rename(columns={"index": "label"}))
    return [path]


def save_mesh(path: str, layers: Layers) -> list[str]:
    """Another's surface does not know its objects, so its connected parts are numbered from 1."""
    ((data, meta, _),) = layers
    if written := _exported(path, meta, {"surfaces": "mesh", "inner surfaces": "inner mesh"}):
        return written
    vertices, faces = np.asarray(data[0]), np.asarray(data[1])
    axes = list(range(vertices.shape[1]))
    for axis in axes[:-2]:
        if len(axes) > 3 and np.ptp(vertices[:, axis]) == 0:
            axes.remove(axis)
    if len(axes) != 3:
        raise ValueError("a mesh file holds 3D surfaces of one frame")
    ends = faces[:, :2].ravel(), faces[:, 1:].ravel()
    links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(vertices),) * 2)
    parts = sparse.csgraph.connected_components(links, directed=False)[1] + 1
    like = _calibration(meta, axes, "ZYX")
    write_mesh(Path(path), (vertices[:, axes], faces, parts), like.spacing, like.unit, like.origin)
    return [path]


def _exported(path: str, meta: Meta, kinds: dict[str, str]) -> list[str]:
    """Save a layer of the dock's as its Export does. `kinds` has the export for each role.

    Returns the files, or none if the layer is not the dock's.
    """
    if (found := document_with(meta["metadata"])) is None:
        return []
    document, written = found[0], list[Path]()
    document.messages.say("")
    export(document, kinds[found[1].metadata[ROLE]], Path(path), written.extend)
    document.queue.finish()
    if not written:
        raise ValueError(document.messages.text)
    return list(map(str, written))


def _calibration(meta: Meta, axes: list[int], letters: str) -> Calibration:
    """That of some of a layer's axes, which have these letters."""
    units = [meta["units"][axis] for axis in axes]
    interval = meta["metadata"].get(STATED, {}).get("interval")
    return calibration_of(part_of(saved_matrix(meta), axes), units, letters, interval)
