"""One large frame: its tasks, and the files in which they leave their results.

Each task's file is written last and at once, so a task whose file exists need not run again.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.batch import tiles
from napari_pqpbo.batch.inputs import Frame
from napari_pqpbo.batch.items import Item
from napari_pqpbo.batch.outlining import renumbered, specimen_in, table_of, with_found
from napari_pqpbo.batch.outputs import frame_centres, write_record
from napari_pqpbo.batch.running import Job, Task
from napari_pqpbo.batch.tiles import Arrays
from napari_pqpbo.core.boxes import union
from napari_pqpbo.core.masks import without_labels
from napari_pqpbo.core.stored import delete, draft_of, replacing, together
from napari_pqpbo.core.volume import Box, Floats, grid
from napari_pqpbo.io.results.ome_zarr import LABEL_CHUNKS, create_labels, open_labels
from napari_pqpbo.io.results.overlay import write_thumbnail
from napari_pqpbo.io.results.tables import write_centres, write_table
from napari_pqpbo.io.settings_files import read_settings, write_settings
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.following.search import find_fibres
from napari_pqpbo.slg.frame_solver import FrameSolver
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.objects import Objects
from napari_pqpbo.slg.records import Certificate, Records, add_tallies, blank_records, corners_of
from napari_pqpbo.slg.segment import prepared
from napari_pqpbo.slg.table import Columns, columns, with_measures

PAINTED_AT_ONCE = 2**22  # Voxels; more write faster.
FIBRES = "fibres.npz"
SMALL_FILES = TABLE, CENTRES, THUMBNAIL = "table.csv", "centres.csv", "overlay.png"


def tiled_job(item: Item, threads: int) -> Job[tuple[int, tuple[str, ...]]]:
    """Returns the number of objects, and warnings."""
    fingerprint = item.fingerprint()
    # Once some labels may have left, none can be trusted.
    if (item.work / "delivering").exists() or not (item.work / fingerprint).exists():
        discard_work(item)
    item.work.mkdir(exist_ok=True)
    (item.work / fingerprint).touch()
    plan = None
    if item.centres is None and item.recipe.settings.shape == "tube":
        if not (item.work / FIBRES).exists():  # They run through every block.
            yield [Task(partial(_find_fibres, item, threads), item.voxels)]
    elif item.centres is None:
        ((plan, blocks),) = yield [Task(partial(_plan, item, threads), item.voxels)]
        yield [
            Task(partial(_search, item, plan, block, threads), item.voxels)
            for block in blocks
            if not _file(item, "found", block).exists()
        ]
    ((sizes, notes),) = yield [Task(partial(_prepare, item, plan, threads), item.voxels)]
    due = [tile for tile in sizes if not _file(item, "tile", tile).exists()]
    while True:
        yield [Task(partial(_solve, item, tile, threads), sizes[tile]) for tile in due]
        (due,) = yield [Task(partial(_unclosed, item, list(sizes)), item.voxels)]
        if not due:
            break
    yield [
        Task(partial(_measure, item, tile), size)
        for tile, size in sizes.items()
        if not _file(item, "measures", tile).exists()
    ]
    ((count, left_out),) = yield [Task(partial(_finish, item, plan, [*sizes], notes), item.voxels)]
    yield [Task(partial(_erase, item, tile, left_out), sizes[tile]) for tile in sizes if left_out]
    (item.work / "delivering").touch()
    ready = [_draft(item, surface) for surface in range(item.recipe.settings.surfaces)]
    ready = [item.work / "record.json", *ready, *(item.work / name for name in SMALL_FILES)]
    with together(*item.any_outputs()):
        for source, path in zip(ready, item.outputs.paths(), strict=True):
            with replacing(path) as draft:
                source.replace(draft)
    discard_work(item)
    return count, notes


def foreign_tiles(item: Item) -> bool:
    """Whether an unfinished run with other inputs or settings has solved tiles."""
    return any(item.work.glob("tile-*")) and not (item.work / item.fingerprint()).exists()


def discard_work(item: Item) -> None:
    """All at once: a part of it would pass for the whole."""
    if item.work.exists():
        delete(item.work.rename(draft_of(item.work)))


def _file(item: Item, kind: str, box: Box) -> Path:
    return item.work / f"{kind}-{'-'.join(map(str, box[0]))}.npz"


def _draft(item: Item, surface: int) -> Path:
    return item.work / f"labels{surface}.zarr"


def _stores(item: Item) -> list[Any]:
    return [open_labels(_draft(item, k)) for k in range(item.recipe.settings.surfaces)]


def _parts(tile: Box, store: Any) -> Iterator[Box]:
    """Cut a tile into boxes of whole chunks."""
    step = np.array((1, *store.chunks)[-3:])
    step[2] *= max(1, PAINTED_AT_ONCE // step.prod())
    return grid(tile, step.tolist())


def _save(path: Path, arrays: dict[str, Any]) -> None:
    with replacing(path) as draft:
        np.savez(draft, **arrays)


def _load(path: Path) -> Arrays:
    with np.load(path) as file:
        return dict(file)


def _open(item: Item) -> Frame:
    return item.film(with_centres=False).frame(item.frame)


def _objects(item: Item) -> Objects:
    stored = _load(item.work / "objects.npz")
    stations = Lines(
        stored["points"], stored["lengths"], stored.get("axes"), stored.get("sections")
    )
    return Objects(stored["ids"], stations, stored["radii"])


def _plan(item: Item, threads: int) -> tuple[find.Plan, list[Box]]:
    frame = _open(item)
    volume = frame.image.volume()
    return find.make_plan(volume, frame.settings, threads, None), find.blocks(volume)


def _search(item: Item, plan: find.Plan, block: Box, threads: int) -> None:
    volume = _open(item).image.volume()
    found = plan.search(volume, block, threads)
    _save(_file(item, "found", block), {"candidates": found})


def _find_fibres(item: Item, threads: int) -> None:
    frame = _open(item)
    found = find_fibres(frame.image.volume(), frame.settings, threads, None)
    write_settings(item.work / "found.json", found.settings)
    lines = found.lines
    _save(
        item.work / FIBRES,
        {"points": lines.points, "lengths": lines.lengths, "scores": found.scores},
    )


def _with_centres(item: Item, plan: find.Plan | None) -> Frame:
    """From the user's file, or else from the blocks' searches."""
    frame = item.frame_of(item.film())
    if frame.centres is not None:
        return frame
    if plan is None:
        stored, settings = _load(item.work / FIBRES), read_settings(item.work / "found.json")[0]
        found = find.Found.of_tubes(
            Lines(stored["points"], stored["lengths"]), stored["scores"], settings
        )
    else:
        volume = frame.image.volume()
        parts = [_load(_file(item, "found", block))["candidates"] for block in find.blocks(volume)]
        found = plan.select(volume, parts, frame.settings)
    return with_found(frame, found.above(item.recipe.strictness))


def _prepare(
    item: Item, plan: find.Plan | None, threads: int
) -> tuple[dict[Box, float], tuple[str, ...]]:
    """Make the estimates once, as `segment` does. Returns each tile's share of the voxels."""
    frame = _with_centres(item, plan)
    volume = frame.image.volume()
    lines, radii = frame.lines(volume)
    objects, settings, warnings = prepared(volume, lines, frame.settings, radii, threads)
    chunks = np.array((1, *LABEL_CHUNKS[volume.ndim])[-3:])
    if (tile := item.tile) is None:
        shape = tiles.tile_shape(volume, objects, chunks.tolist())
    elif len(tile) in (1, volume.ndim):
        # No two tiles may write to one chunk.
        wanted = np.array((1, *np.broadcast_to(tile, volume.ndim))[-3:])
        chunks = np.minimum(chunks, wanted)
        shape = tuple((wanted // chunks * chunks).tolist())
    else:
        raise ValueError(f"--tile must be 1 or {volume.ndim} lengths, not {len(tile)}")
    if not (item.work / "objects.npz").exists():
        numbers = renumbered(np.arange(1, len(lines) + 1, dtype=np.int32), frame.numbers)
        most = int(numbers.max(initial=0))
        for surface in range(settings.surfaces):
            delete(_draft(item, surface))
            spatial = chunks[3 - volume.ndim :].tolist()
            create_labels(_draft(item, surface), volume.shape, most, frame.image, spatial)
        write_settings(item.work / "settings.json", settings)
        stored = {"ids": objects.ids, "radii": objects.radii, "numbers": numbers}
        stations = {name: each for name, each in vars(objects.stations).items() if each is not None}
        _save(item.work / "objects.npz", stored | stations)
    homes = tiles.homes_of(objects, volume)
    sizes = {
        box: float(item.voxels * tiles.within(homes, box).mean())
        for box in grid(((0, 0, 0), volume.zyx), shape)
        if len(homes)
    }
    return sizes, frame.estimated(settings, warnings).notes


def _reported(item: Item, count: int) -> Floats:
    path = item.work / "reported.npz"
    return _load(path)["extents"] if path.exists() else np.full((count, 2, 3), np.nan)


def _solve(item: Item, tile: Box, threads: int) -> None:
    objects, volume = _objects(item), _open(item).image.volume()
    numbers = _load(item.work / "objects.npz")["numbers"]
    solver = FrameSolver(volume, read_settings(item.work / "settings.json")[0], threads)
    found = tiles.solve_tile(solver, objects, tile, _reported(item, len(objects.ids)))
    stores, tallies, repeated = _stores(item), [], (item.work / "reported.npz").exists()
    for low, high in _parts(tile, stores[0]):
        painting = solver.paint(low, high)
        tallies.append(painting.tallies)
        if not (len(painting.tallies) or repeated):  # The store holds zeros already.
            continue
        for store, labels in zip(stores, (painting.labels, painting.inner), strict=False):
            assert labels is not None
            store[tuple(map(slice, low, high))[3 - volume.ndim :]] = renumbered(labels, numbers)
    found["records"] = solver.records(objects.ids[found["own"]])
    # Objects of other tiles reach into this one, so a label's voxels are counted in several parts.
    found["tallies"] = np.concatenate(tallies)
    _save(_file(item, "tile", tile), found)


def _unclosed(item: Item, boxes: list[Box]) -> list[Box]:
    """The tiles that guessed an object too small, and must be solved again."""
    extents = np.empty((len(_objects(item).ids), 2, 3))
    for box in boxes:
        found = _load(_file(item, "tile", box))
        extents[found["own"]] = found["extents"]
    due = [box for box in boxes if not tiles.is_closed(_load(_file(item, "tile", box)), extents)]
    _save(item.work / "reported.npz", {"extents": union(extents, _reported(item, len(extents)))})
    for box in due:  # Were it left, a run that stops now could pair it with half-new labels.
        _file(item, "tile", box).unlink()
    return due


def _measures(item: Item, records: Records) -> Columns:
    """Measure some objects in the finished labels. They keep the labels that count from 1."""
    numbers = _load(item.work / "objects.npz")["numbers"][records["label"] - 1]
    measures = specimen_in(_open(item), *_stores(item)).columns(numbers, corners_of(records))
    return measures | {"label": records["label"]}


def _measure(item: Item, tile: Box) -> None:
    measures = _measures(item, _load(_file(item, "tile", tile))["records"])
    # By their place, since a channel's name may not suit an entry of a ZIP file.
    _save(_file(item, "measures", tile), {str(k): x for k, x in enumerate(measures.values())})


def _finish(
    item: Item, plan: find.Plan | None, boxes: list[Box], notes: tuple[str, ...]
) -> tuple[int, list[int]]:
    """Write all but the labels. Returns how many objects pass the filter, and those that fail."""
    settings = read_settings(item.work / "settings.json")[0]
    frame = replace(_with_centres(item, plan), settings=settings, notes=notes)
    volume, count = frame.image.volume(), len(_load(item.work / "objects.npz")["numbers"])
    found = [_load(_file(item, "tile", box)) for box in boxes]
    records = blank_records(np.arange(1, count + 1))
    measures = _measures(item, records)  # Those of objects with no voxels, until a tile has others.
    for box, tile in zip(boxes, found, strict=True):
        rows, own = tile["records"]["label"] - 1, _load(_file(item, "measures", box))
        records[rows] = tile["records"]
        for place, name in enumerate(measures):
            measures[name][rows] = own[str(place)]
    for tile in found:
        add_tallies(records, tile["tallies"])
    whole = with_measures(columns(records, volume.spacing, volume.flat, settings), measures)
    table, left_out = table_of(frame, whole)
    write_table(item.work / TABLE, table)
    write_centres(item.work / CENTRES, frame_centres(frame, item.film(with_centres=False).image))
    write_thumbnail(item.work / THUMBNAIL, frame.image, _stores(item), table)
    run = item.run_record(len(table), len(left_out))
    write_record(item.work / "record.json", frame, Certificate.of(records), **run)
    for leftover in item.work.glob("*.zarr/**/*.partial"):  # Of a worker that was killed.
        leftover.unlink()
    return len(table), left_out


def _erase(item: Item, tile: Box, left_out: list[int]) -> None:
    for store in _stores(item):
        for low, high in _parts(tile, store):
            box = tuple(map(slice, low, high))[3 - store.ndim :]
            if (labels := store[box]).any():
                store[box] = without_labels(labels, left_out)
