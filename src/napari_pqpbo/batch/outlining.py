"""From a frame to its labels and its table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_pqpbo.batch.inputs import Frame
from napari_pqpbo.core.progress import Progress, thread_count
from napari_pqpbo.io.centres.points import ELLIPSOID, Centres
from napari_pqpbo.io.results.tables import table_on_disk
from napari_pqpbo.measuring.filters import passing
from napari_pqpbo.measuring.measure import specimen_of, table_from
from napari_pqpbo.measuring.specimen import Specimen
from napari_pqpbo.pixelwise.boundaries import segment_boundaries
from napari_pqpbo.slg.find_objects import find
from napari_pqpbo.slg.finding.find import Found
from napari_pqpbo.slg.segment import outline
from napari_pqpbo.slg.segmentation import Segmentation


@dataclass(frozen=True)
class Outlined:
    """A segmented frame, whose settings and notes are now complete.

    `surfaces` are the outer labels, and perhaps the inner ones, with every object. Boundaries give
    no `result`, but perhaps the `rows` that are measured of their objects.
    """

    frame: Frame
    surfaces: list[NDArray[Any]]
    result: Segmentation | None = None
    rows: pd.DataFrame | None = None

    @property
    def objects(self) -> int:
        """How many pass the filter."""
        return len(self.table)

    @property
    def table(self) -> pd.DataFrame:
        return self._filtered[0]

    @property
    def left_out(self) -> list[int]:
        """The labels that fail the filter."""
        return self._filtered[1] if self.frame.settings.keep else []

    @cached_property
    def _filtered(self) -> tuple[pd.DataFrame, list[int]]:
        """Measure the objects, which reads the image again."""
        image, rows = self.frame.image, self.rows
        if self.result is not None:
            rows = self.result._measured([image.volume()], image.names)
        assert rows is not None
        return table_of(self.frame, rows)


def find_centres(
    frame: Frame, strictness: float | None, threads: int | None, progress: Progress | None = None
) -> Frame:
    """Return the frame with the centres of the objects that a search finds, unless it has some."""
    if frame.centres is not None:
        return frame
    found = find(frame.image.volume(), frame.settings, thread_count(threads), progress)
    return with_found(frame, found.above(strictness))


def with_found(frame: Frame, found: Found) -> Frame:
    if (tubes := found.tubes) is not None:
        owners = np.repeat(np.arange(len(tubes)), tubes.lengths)
        table = pd.DataFrame({"id": owners + 1, "score": found.scores[owners]})
        centres = Centres(tubes.points, table, lines=True)
    else:
        features = np.c_[found.scores, found.shapes[:, 1:].reshape(-1, 9)]
        centres = Centres(found.centres, pd.DataFrame(features, columns=["score", *ELLIPSOID]))
    notes = frame.notes + found.warnings
    return replace(frame, centres=centres, settings=found.settings, notes=notes)


def from_centres(frame: Frame, threads: int | None, progress: Progress | None = None) -> Outlined:
    began, volume = perf_counter(), frame.image.volume()
    lines, radii = frame.lines(volume)
    result = outline(volume, lines, frame.settings, radii, thread_count(threads), progress, began)
    surfaces = [each for each in (result.labels, result.inner_labels) if each is not None]
    numbered = [renumbered(labels, frame.numbers) for labels in surfaces]
    return Outlined(frame.estimated(result.settings, result.warnings), numbered, result)


def from_boundaries(frame: Frame, arguments: Mapping[str, Any], threads: int) -> Outlined:
    """`arguments` are those of `segment_boundaries`, with a `channel`, and `blur` as typed."""
    options, image = dict(arguments), frame.image
    if (channel := options.pop("channel")) is not None:
        image = image.channel(channel)
    elif "C" in image.axes and image.channels > 1:
        raise ValueError(
            f"it has {image.channels} channels; choose that of the boundaries with --channel"
        )
    if "blur" in options:
        options["blur"] = image.length(options["blur"])
    if frame.centres is not None and len(frame.centres):
        options["centres"] = frame.centres.positions
    cut = segment_boundaries(
        image.data,
        spacing=image.spacing,
        channel_axis=image.channel_axis,
        threads=threads,
        **options,
    )
    rows = pd.DataFrame(cut.centres, columns=list(image.space.lower()))
    rows.insert(0, "label", np.arange(1, len(rows) + 1))
    specimen = specimen_in(frame, cut.labels)
    rows = rows.merge(table_from(specimen.columns(*specimen.boxes())), on="label")
    # The centres only keep objects apart, so they neither name nor number them.
    return Outlined(replace(frame, centres=None, numbers=None), [cut.labels], rows=rows)


def specimen_in(frame: Frame, labels: Any, inner_labels: Any = None) -> Specimen:
    image, ring = frame.image, frame.settings.ring
    return specimen_of(labels, inner_labels, image.spacing, [image.volume()], image.names, ring)


def table_of(frame: Frame, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """Return the table that is written, and the labels that the filter has left out of it.

    `rows` are the measurements of all objects, counted from 1.
    """
    if frame.centres is not None:
        rows = frame.centres.named(rows, frame.settings.shape)
    if frame.numbers is not None:
        rows = rows.assign(label=frame.numbers)
    if frame.index is not None:
        rows = rows.assign(frame=frame.index)
    passed = passing(rows, frame.settings.keep)
    return table_on_disk(rows[passed], frame.image), rows["label"][~passed].tolist()


def renumbered(labels: NDArray[Any], numbers: NDArray[np.int32] | None) -> NDArray[Any]:
    """Return labels that were counted from 1 with a frame's `numbers` in their place."""
    return labels if numbers is None else np.insert(numbers, 0, 0)[labels]
