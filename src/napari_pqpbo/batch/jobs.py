"""The work on one item, and picking it up where it stopped."""

import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_pqpbo.batch.inputs import Film
from napari_pqpbo.batch.items import Item
from napari_pqpbo.batch.outlining import find_centres, from_boundaries, from_centres
from napari_pqpbo.batch.report import RefusedError
from napari_pqpbo.batch.running import Job, Task
from napari_pqpbo.batch.tiled import discard_work, foreign_tiles, tiled_job
from napari_pqpbo.io.images.ome_zarr import is_zarr
from napari_pqpbo.io.settings_files import read_record

ADVICE = "use another folder, or --overwrite"

_last = threading.local()  # The film whose frame a worker did last, and what tells it from others.


@dataclass(frozen=True)
class Done:
    objects: int
    warnings: list[str]
    note: str = ""  # Why it was not done now.


def item_job(item: Item, threads: int, overwrite: bool) -> Job[Done]:
    """Earlier outputs stay until all the new ones are ready, and corrected ones for good."""
    for path in item.any_outputs():
        if path.is_dir() and not is_zarr(path):
            raise RefusedError(f"{path} is a folder of something else; use another output folder")
    if record := _corrected(item):
        return Done(record["objects"], [], "corrected in napari, and kept")
    if overwrite:
        discard_work(item)
    elif record := _finished(item):
        discard_work(item)
        return Done(record["objects"], list(map(str, record.get("warnings", ()))), "done earlier")
    if item.tiled:
        objects, notes = yield from tiled_job(item, threads)
    else:
        ((objects, notes),) = yield [Task(partial(_whole, item, threads), item.voxels)]
    return Done(objects, list(notes))


def _corrected(item: Item) -> dict[str, Any] | None:
    """Return the item's record, if it says that a user has corrected the outlines."""
    for path in item.any_outputs():
        with suppress(ValueError):
            if path.suffix == ".json" and (record := read_record(path)).get("corrected"):
                if record.get("image_digest") == item.digests[0] and "objects" in record:
                    return record
                break
    else:
        return None
    raise RefusedError(
        f"{path} holds corrections of another image of this name; use another folder"
    )


def _finished(item: Item) -> dict[str, Any] | None:
    """Return the item's record if it is done. Refuse the item if another run's work is there."""
    try:
        record = read_record(item.record) if item.record.exists() else {}
    except ValueError as error:
        raise RefusedError(f"{error}; {ADVICE}") from error
    own = record.get("fingerprint") == item.fingerprint()
    if own and "objects" in record and all(path.exists() for path in item.outputs.paths()):
        return record
    results = [path for path in item.any_outputs() if path.suffix != ".json" and not own]
    for path in [*results, *[item.work] * foreign_tiles(item)]:
        if path.exists():
            raise RefusedError(f"{path} is from other inputs or settings; {ADVICE}")
    return None


def _film_of(item: Item) -> Film:
    """Open an item's files, unless the last item was another frame of the same.

    Opening a film reads the centres of all its frames, and often the headers of all its planes.
    """
    if item.frame is None:
        vars(_last).clear()
        return item.film()
    key = item.path, item.centres, replace(item, frame=None).fingerprint()
    if getattr(_last, "key", None) != key:
        vars(_last).clear()  # Two might not fit in memory.
        _last.film, _last.key = item.film(), key
    film: Film = _last.film
    return film


def _whole(item: Item, threads: int) -> tuple[int, tuple[str, ...]]:
    film, recipe = _film_of(item), item.recipe
    frame = item.frame_of(film)
    frame = replace(frame, image=replace(frame.image, data=np.asarray(frame.image.data)))
    if recipe.boundaries is not None:
        done = from_boundaries(frame, recipe.boundaries, threads)
    else:
        done = from_centres(find_centres(frame, recipe.strictness, threads), threads)
    discard_work(item)
    run = item.run_record(done.objects, len(done.left_out))
    item.outputs.write(done, film.image, item.any_outputs(), **run)
    return done.objects, done.frame.notes
