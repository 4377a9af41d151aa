"""What a frame shows: as a `Segmentation` for a script, and as rows for a viewer."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.annotation.live import LiveLabels
from napari_pqpbo.annotation.marking import unmet_marks
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.slg.objects import Item
from napari_pqpbo.slg.records import RECORD, Certificate
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.table import Review

Mesh = tuple[Floats, NDArray[np.integer]]


@dataclass(frozen=True, eq=False)
class Row:
    """One object. Points are in array indices."""

    item: Item
    columns: dict[str, Any]  # Its row of the result's table.
    corners: NDArray[np.int64]  # Around its voxels.
    unlabeled: Floats  # Where those nodes lie.
    record: bytes  # As `RECORD` lays it out, for `certificate_of`.
    meshes: list[Mesh]  # In 3D, for each surface.
    warnings: list[str]  # Of its marks that cannot hold.


def result_of(live: LiveLabels, warnings: Sequence[str]) -> Segmentation:
    """Return all objects, in a result that no later edit changes."""
    result = part_of_result(live, live.items)
    result.labels, result.inner_labels = live.snapshot(live.labels), live.snapshot(live.inner)
    result.warnings, result.seconds = (*result.warnings, *warnings), dict(live.seconds)
    return result


def rows_of(live: LiveLabels, ids: Iterable[int]) -> Iterator[tuple[int, Row]]:
    result, volume = part_of_result(live, ids), live.solver.volume
    columns = {name: values.tolist() for name, values in result._columns().items()}
    owners, nodes = result._outlines.unlabeled()
    surfaces = range(0 if volume.flat else result.settings.surfaces)
    meshes_by_label = [_split(*result.mesh(bool(surface))) for surface in surfaces]
    for row, label in enumerate(columns["label"]):
        own = {name: values[row] for name, values in columns.items()}
        points = (nodes[owners == label] if own["unlabeled"] else nodes[:0])[:, -volume.ndim :]
        meshes = [each[label] for each in meshes_by_label if label in each]
        notes = unmet_marks(live, label) if own["unmet_marks"] else []
        record = result._records[row].tobytes()
        yield label, Row(live.items[label], own, live.extents[label], points, record, meshes, notes)


def certificate_of(rows: Iterable[Row]) -> Certificate:
    return Certificate.of(np.frombuffer(b"".join(row.record for row in rows), RECORD))


def part_of_result(live: LiveLabels, ids: Iterable[int]) -> Segmentation:
    """Return a result for some of the objects. Its labels are the live arrays, and no copy."""
    ids = sorted(ids)
    records, unmet = live.records(np.array(ids, np.int32)), [unmet_marks(live, k) for k in ids]
    accepted = np.array([live.items[label].accepted for label in ids], bool)
    needs_sizes = np.isnan(records["confidence"][~accepted]).any()
    typical = float(np.median(live.sizes())) if needs_sizes else 1
    review = Review(accepted, np.array([len(own) for own in unmet], np.int64), typical)
    notes = [note for own in unmet for note in own]
    return Segmentation(live.solver, records, live.labels, live.inner, notes, review)


def _split(vertices: NDArray[Any], faces: NDArray[Any], labels: NDArray[Any]) -> dict[int, Mesh]:
    """Return a mesh for each label."""
    ids, renumbered = np.unique(labels), np.empty(len(vertices), np.int32)

    def rows_by_label(owners: NDArray[Any]) -> list[NDArray[np.intp]]:
        order = np.argsort(owners, kind="stable")
        return np.split(order, np.searchsorted(owners[order], ids))[1:]

    meshes = {}
    for label, own, triangles in zip(
        ids.tolist(), rows_by_label(labels), rows_by_label(labels[faces[:, 0]]), strict=True
    ):
        renumbered[own] = np.arange(len(own))
        meshes[label] = vertices[own], renumbered[faces[triangles]]
    return meshes
