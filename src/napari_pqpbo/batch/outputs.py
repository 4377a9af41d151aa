"""The files of one segmented frame, which arrive all together or not at all."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.batch.inputs import Frame
from napari_pqpbo.batch.outlining import Outlined, renumbered
from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.core.masks import without_labels
from napari_pqpbo.core.stored import together
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.labels import check_labels_path, write_labels
from napari_pqpbo.io.results.meshes import check_mesh_path, write_mesh
from napari_pqpbo.io.results.overlay import write_overlay, write_thumbnail
from napari_pqpbo.io.results.tables import check_table_path, write_centres, write_table
from napari_pqpbo.io.settings_files import record_path, write_settings
from napari_pqpbo.slg.records import Certificate


@dataclass(frozen=True)
class Outputs:
    """Where each result goes, if it is wanted. The record lies beside the labels."""

    labels: Path
    inner_labels: Path | None = None
    table: Path | None = None
    overlay: Path | None = None
    rois: Path | None = None
    mesh: Path | None = None
    inner_mesh: Path | None = None
    centres: Path | None = None
    thumbnail: Path | None = None

    def paths(self) -> list[Path]:
        return [record_path(self.labels), *filter(None, astuple(self))]

    def check_formats(self, image: Image, frames: bool = False) -> None:
        """Refuse, before any work, a name whose format cannot hold its result."""
        for path in filter(None, [self.labels, self.inner_labels]):
            check_labels_path(path, len(image.shape) + frames)
        for flag, file, suffix in (("overlay", self.overlay, ".png"), ("rois", self.rois, ".zip")):
            if file and file.suffix.lower() != suffix:
                raise ValueError(f"--{flag} is written as {suffix}, not {file.name}")
        for path in filter(None, [self.table, self.centres]):
            check_table_path(path)
        if self.rois and len(image.shape) != 2:
            raise ValueError("--rois needs a 2D image")
        if self.mesh:
            check_mesh_path(self.mesh)
            if len(image.shape) != 3 or image.shape[0] == 1:
                raise ValueError("--mesh needs a 3D image")

    def write(
        self, done: Outlined, film: Image, outdated: Sequence[Path] = (), **run: object
    ) -> None:
        """`film` is what the frame is from. `run` goes into the record, and `outdated` files go."""
        frame, image = done.frame, done.frame.image
        surfaces = [without_labels(each, done.left_out) for each in done.surfaces]
        table = done.table if self.table else None
        proven = None if done.result is None else done.result._certificate
        with together(*outdated):
            write_record(record_path(self.labels), frame, proven, **run)
            for path, labels in zip((self.labels, self.inner_labels), surfaces, strict=False):
                if path:
                    write_labels(path, labels, image)
            if self.table and table is not None:
                write_table(self.table, table)
            if self.overlay:
                write_overlay(self.overlay, image, *surfaces)
            if self.rois:
                write_labels(self.rois, surfaces[0], image)
            for inner, path in ((False, self.mesh), (True, self.inner_mesh)):
                if path and done.result:
                    ids = done.result._ids
                    kept = ids[~np.isin(renumbered(ids, frame.numbers), done.left_out)]
                    vertices, faces, owners = done.result.mesh(inner, kept)
                    mesh = vertices, faces, renumbered(owners, frame.numbers)
                    write_mesh(path, mesh, image.spacing, image.unit, image.origin)
            if self.centres:
                write_centres(self.centres, frame_centres(frame, film))
            if self.thumbnail and table is not None:
                write_thumbnail(self.thumbnail, image, surfaces, table)


def frame_centres(frame: Frame, film: Image) -> Centres:
    """Return them as they are written: with the `label` of objects that are not counted from 1."""
    assert frame.centres is not None
    features = frame.centres.features
    if frame.numbers is not None:
        features = features.assign(label=frame.numbers[frame.centres.owners(frame.settings.shape)])
    positions = in_film(frame.centres.positions, film, frame.index)
    return replace(frame.centres, positions=positions, features=features)


def write_record(path: Path, frame: Frame, proven: Certificate | None, **run: object) -> None:
    """A cut of the boundaries has neither a certificate nor settings."""
    if proven is not None:
        run |= {"energy": proven.energy, "lower_bound": proven.lower_bound}
    write_settings(
        path, frame.settings if proven else None, frame.image, **run, warnings=frame.notes
    )


def in_film(centres: NDArray[Any], film: Image, index: int | None) -> NDArray[Any]:
    """Return a frame's centres with their time, so that they are not taken for every frame's."""
    if index is None:
        return centres
    axes = film.axes.replace("S", "")
    positions = np.zeros((len(centres), len(axes)))
    positions[:, positions_of("ZYX", axes)] = centres
    positions[:, positions_of("T", axes)] = np.unravel_index(index, film.frames)
    return positions


def inner_path(labels: Path) -> Path:
    stem = labels.stem.removesuffix(".ome")
    return labels.with_name(f"{stem}_inner{labels.name[len(stem) :]}")
