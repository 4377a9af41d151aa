"""The work on one item, and picking it up where it stopped."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from napari_pqpbo.batch.items import Item
from napari_pqpbo.batch.report import RefusedError
from napari_pqpbo.batch.running import Job, Task
from napari_pqpbo.batch.tiled import discard_work, foreign_tiles, tiled_job
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.labels import write_labels
from napari_pqpbo.io.results.tables import measurements, write_table
from napari_pqpbo.pixelwise.boundaries import segment_boundaries
from napari_pqpbo.slg import intensities
from napari_pqpbo.slg.finding.find import find
from napari_pqpbo.slg.segment import segment_any


@dataclass(frozen=True)
class Done:
    objects: int
    warnings: list[str]
    earlier: bool = False


def item_job(item: Item, threads: int, overwrite: bool) -> Job[Done]:
    """Earlier outputs stay until new ones are ready. A record that counts objects comes last."""
    fingerprint, record = item.fingerprint(), item.record()
    own = record.get("fingerprint") == fingerprint
    if overwrite:
        discard_work(item)
    elif own and "objects" in record and all(path.exists() for path in item.outputs()):
        discard_work(item)
        return Done(record["objects"], [], earlier=True)
    else:
        results = [path for path in item.present() if path.suffix != ".json" and not own]
        for path in [*results, *[item.work] * foreign_tiles(item, fingerprint)]:
            raise RefusedError(
                f"{path} is from other inputs or settings; use another folder, or --overwrite"
            )
    if item.tiled:
        objects, notes = yield from tiled_job(item, threads, fingerprint)
    else:
        ((objects, notes),) = yield [Task(partial(_whole, item, threads, fingerprint), item.voxels)]
    return Done(objects, notes)


def _whole(item: Item, threads: int, fingerprint: str) -> tuple[int, list[str]]:
    image, centres, notes = item.read()
    settings = item.recipe.settings
    if centres is None and item.recipe.boundaries is None:
        found = find(image.volume(), settings, threads, None).above(item.recipe.strictness)
        centres = Centres(found.centres, pd.DataFrame(index=range(len(found.centres))))
        settings, notes = found.settings, [*notes, *found.warnings]
    state: dict[str, Any] = {}
    if item.recipe.boundaries is not None:
        surfaces, table = _from_boundaries(item, image, centres, threads)
    else:
        assert centres is not None
        notes += ["it has no objects"] * (not len(centres))
        clicks, radii = centres.for_shape(settings.shape)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = segment_any(image.volume(), clicks, settings, radii, threads)
        surfaces = [each for each in (result.labels, result.inner_labels) if each is not None]
        settings, table = result.settings, centres.named(measurements(result), settings.shape)
        state = {"energy": result.energy, "lower_bound": result.lower_bound}
        notes += result.warnings
    discard_work(item)
    item.clear(fingerprint)
    for surface, labels in enumerate(surfaces):
        write_labels(item.labels(surface), labels, image)
    write_table(item.table, table)
    item.write_record(settings, image, fingerprint=fingerprint, objects=len(table), **state)
    return len(table), notes


def _from_boundaries(
    item: Item, image: Image, centres: Centres | None, threads: int
) -> tuple[list[Any], pd.DataFrame]:
    options, volume = dict(item.recipe.boundaries or {}), image.volume()
    if (channel := options.pop("channel")) is not None:
        image = image.channel(channel)
    if centres is not None and len(centres):
        options["centres"] = centres.positions
    cut = segment_boundaries(
        image.data,
        spacing=image.spacing,
        channel_axis=image.channel_axis,
        threads=threads,
        **options,
    )
    sizes = np.bincount(cut.labels.ravel())[1:] * np.prod(image.spacing)
    table = pd.DataFrame(cut.centres, columns=list(image.space.lower()))
    table.insert(0, "label", np.arange(1, len(table) + 1))
    table["area" if len(image.shape) == 2 else "volume"] = sizes
    totals = intensities.totals(volume, cut.labels, (0, 0, 0), table["label"].to_numpy())
    return [cut.labels], table.assign(**intensities.columns(totals))
