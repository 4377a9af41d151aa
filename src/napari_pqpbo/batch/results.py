"""The results that a batch has left in its folder: opening one to edit it, and replacing it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.batch.inputs import Frame, frame_of
from napari_pqpbo.batch.items import outputs_of
from napari_pqpbo.batch.outputs import Outputs
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.stored import together
from napari_pqpbo.io.centres.points import TEXT_FEATURES, Centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import read_labels
from napari_pqpbo.io.results.labels import write_labels
from napari_pqpbo.io.results.overlay import write_thumbnail
from napari_pqpbo.io.results.tables import write_table
from napari_pqpbo.io.settings_files import (
    calibration_in,
    read_record,
    read_settings,
    record_path,
    write_settings,
)
from napari_pqpbo.io.text import natural_key
from napari_pqpbo.slg.lengths import settings_for
from napari_pqpbo.slg.settings import Settings, as_asked

RECORD = re.compile(r"(.+)_labels(\.tif|\.zarr)\.json", re.DOTALL)


@dataclass(frozen=True)
class Result:
    """One frame's files. `suffix` is that of its labels."""

    folder: Path
    name: str
    suffix: str

    @property
    def outputs(self) -> Outputs:
        """With all that it may have."""
        return outputs_of(self.folder, self.name, self.suffix, 2)

    @property
    def table(self) -> Path:
        assert self.outputs.table is not None
        return self.outputs.table

    @property
    def thumbnail(self) -> Path:
        assert self.outputs.thumbnail is not None
        return self.outputs.thumbnail

    def record(self) -> dict[str, Any]:
        """Return its record, or nothing if that is damaged or not a batch's."""
        try:
            record = read_record(record_path(self.outputs.labels))
        except ValueError:
            return {}
        return record if "fingerprint" in record else {}

    def flags(self) -> dict[str, Any]:
        """Among them are the name of its `image`, and any `scene` and `frame`."""
        return dict(self.record().get("flags", {}))

    @property
    def film_name(self) -> str:
        """What all frames of its image are named after."""
        return self.name.rpartition("_t")[0] if "frame" in self.flags() else self.name

    @staticmethod
    def calibration(record: dict[str, Any]) -> Calibration:
        return calibration_in(record) or Calibration("YX", (1, 1))


def results_in(folder: Path) -> list[Result]:
    """Return those that have a table, in natural order. Reads no file."""
    names = (RECORD.fullmatch(path.name) for path in folder.glob("*_labels.*.json"))
    found = (Result(folder, *name.groups()) for name in names if name and name[0][0] != ".")
    return sorted((x for x in found if x.table.is_file()), key=lambda x: natural_key(x.name))


def frames_of(folder: Path, film_name: str) -> dict[int, Result]:
    """Return the results of one image, by frame."""
    alike = (x for x in results_in(folder) if x.name.startswith(film_name) and x.record())
    return {x.flags().get("frame", 0): x for x in alike if x.film_name == film_name}


def load_results(notes: ViewedAnnotation, results: dict[int, Result], film: Image) -> None:
    """Give an empty annotation the objects of its frames' results, with their doubt.

    A cut of the boundaries has no centres to outline again, so its labels are kept as they are.
    """
    for number, result in results.items():
        outputs, at = result.outputs, frame_of(film, number)
        with notes.visiting(number):
            if not (outputs.centres and outputs.centres.is_file()):
                if (labels := np.asarray(read_labels(outputs.labels, film.frame(at)).data)).any():
                    notes.take_labels({number: labels}, refit=False, is_cut=True)
                continue
            settings = settings_for(film, *read_settings(record_path(outputs.labels)))
            centres = _centres(outputs.centres).in_frame(film.axes, at)
            if not notes.all_objects:
                notes.configure(as_asked(settings))
            if len(centres):
                frame = Frame(film.frame(at), centres, settings)
                lines, radii = frame.lines(frame.image.volume())
                ids = np.arange(1, len(lines) + 1, dtype=np.int32)
                if "label" in centres.features:
                    ids[centres.owners(settings.shape)] = centres.features["label"]
                notes.take_run(lines, radii, ids, settings)


def write_corrected(
    result: Result,
    image: Image,
    surfaces: Sequence[Any],
    table: pd.DataFrame,
    left_out: int,
    settings: Settings,
) -> None:
    """Replace a frame's files. Their record then tells any later batch to leave them alone."""
    record, every = result.record(), result.outputs
    run: dict[str, Any] = {
        name: record[name] for name in ("flags", "image_digest", "fingerprint") if name in record
    }
    run |= {"objects": len(table), "left_out": left_out, "corrected": True}
    with together(*replace(every, centres=None).paths()):
        write_settings(record_path(every.labels), settings, image, **run)
        for path, labels in zip((every.labels, every.inner_labels), surfaces, strict=False):
            assert path is not None
            write_labels(path, labels, image)
        write_table(result.table, table)
        write_thumbnail(result.thumbnail, image, surfaces, table)


def _centres(path: Path) -> Centres:
    """Read the `frame_centres` of a file, to the last digit."""
    table = pd.read_csv(path, dtype=str)  # Older parsers of pandas round some numbers wrongly.
    table = table.astype({name: float for name in table.columns if name not in TEXT_FEATURES})
    positions = table.filter(regex=r"^axis-\d$")
    return Centres(positions.to_numpy(float), table.drop(columns=positions.columns))
