"""Every frame of a film, to one stack of labels and one table. It holds one frame at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_pqpbo.batch.inputs import NO_OBJECTS, Film
from napari_pqpbo.batch.outlining import find_centres, from_centres
from napari_pqpbo.batch.outputs import Outputs, frame_centres, write_record
from napari_pqpbo.core.masks import without_labels
from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.stored import together
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.results.labels import write_labels
from napari_pqpbo.io.results.tables import write_centres, write_table
from napari_pqpbo.io.settings_files import record_path
from napari_pqpbo.io.sparse import blank_labels
from napari_pqpbo.slg.records import Certificate, Records

OF_ONE_FRAME = ("overlay", "rois", "mesh")


@dataclass
class OutlinedFilm:
    """The results of all frames. `surfaces` have time in front, and lack what the filter fails."""

    film: Film
    surfaces: list[Any]
    tables: list[pd.DataFrame] = field(default_factory=list)
    centres: list[Centres] = field(default_factory=list)
    records: list[Records] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def certificate(self) -> Certificate:
        return Certificate.of(np.concatenate(self.records))

    def write(self, outputs: Outputs, outdated: Sequence[Path], **run: object) -> None:
        """As `Outputs.write`. Each frame has its own estimates, so the record holds none."""
        first = self.film.frame(0)
        first = replace(first, notes=(*first.notes, *self.notes))
        with together(*outdated):
            write_record(record_path(outputs.labels), first, self.certificate, **run)
            for path, labels in zip(
                (outputs.labels, outputs.inner_labels), self.surfaces, strict=False
            ):
                assert path is not None
                write_labels(path, labels, self.film.image)
            if outputs.table:
                filled = [each for each in self.tables if len(each)] or self.tables[:1]
                write_table(outputs.table, pd.concat(filled))
            if outputs.centres:
                positions = np.concatenate([each.positions for each in self.centres])
                features = pd.concat([each.features for each in self.centres])
                write_centres(outputs.centres, Centres(positions, features))


def check_formats(outputs: Outputs, film: Film) -> None:
    """Refuse, before any work, the outputs that cannot hold a film."""
    if flags := [name for name in OF_ONE_FRAME if getattr(outputs, name)]:
        raise ValueError(
            f"--{flags[0]} is for one frame, and the image has {film.count}: choose it with --frame"
        )
    outputs.check_formats(film.image, frames=True)


def outline_film(
    film: Film, strictness: float | None, threads: int | None, measure: bool, progress: Progress
) -> OutlinedFilm:
    """Outline each frame's centres, or find its objects. Found ones are counted through the film,
    since nothing says that two of them are one object."""
    shape, axes = (film.count, *film.image.shape), "T" + film.image.space
    done = OutlinedFilm(
        film, [blank_labels(shape, axes) for _ in range(film.frame(0).settings.surfaces)]
    )
    counted = 0
    for index in range(film.count):
        frame = given = film.frame(index)
        share = part_of(progress, index / film.count, (index + 1) / film.count)
        frame = find_centres(frame, strictness, threads, part_of(share, 0, 0.8))
        assert frame.centres is not None
        if given.centres is None:
            count = int(frame.centres.owners(frame.settings.shape).max(initial=-1)) + 1
            frame = replace(frame, numbers=counted + np.arange(1, count + 1, dtype=np.int32))
            counted += count
        one = from_centres(frame, threads, part_of(share, 0.8, 1))
        assert one.result is not None
        for stack, labels in zip(done.surfaces, one.surfaces, strict=True):
            stack[index] = without_labels(labels, one.left_out)
        done.tables += [one.table] if measure else []
        done.centres.append(frame_centres(frame, film.image))
        done.records.append(one.result._records)
        new = one.frame.notes[len(given.notes) :]
        done.notes += [f"in frame {index}: {note}" for note in new if note != NO_OBJECTS]
    return done
