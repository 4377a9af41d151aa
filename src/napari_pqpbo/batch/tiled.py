"""One large frame: its tasks, and the files in which they leave their results.

Each task's file is written last and at once, so a task whose file exists need not run again.
"""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.batch import tiles
from napari_pqpbo.batch.boxes import union
from napari_pqpbo.batch.inputs import Frame
from napari_pqpbo.batch.items import Item
from napari_pqpbo.batch.outlining import NO_OBJECTS, renumbered, table_of, with_found
from napari_pqpbo.batch.outputs import write_record
from napari_pqpbo.batch.running import Job, Task
from napari_pqpbo.batch.tiles import Arrays, Objects
from napari_pqpbo.io.results.ome_zarr import LABEL_CHUNKS, create_labels, open_labels
from napari_pqpbo.io.results.tables import write_table
from napari_pqpbo.io.settings_files import read_settings, write_settings
from napari_pqpbo.slg import costs, intensities, lines
from napari_pqpbo.slg.costs.common import is_solid
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.outlines import Outlines
from napari_pqpbo.slg.scene import REPORT, TALLY, Labels, Painting, Records, Scene
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.settings import known
from napari_pqpbo.slg.stored import delete, draft_of, replacing, together
from napari_pqpbo.slg.volume import Box, Floats, ImageVolume, grid

PAINTED_AT_ONCE = 2**22  # Voxels; more write faster.


def tiled_job(item: Item, threads: int) -> Job[tuple[int, tuple[str, ...]]]:
    """Returns the number of objects, and warnings."""
    fingerprint = item.fingerprint()
    # Once some labels may have left, none can be trusted.
    if (item.work / "delivering").exists() or not (item.work / fingerprint).exists():
        discard_work(item)
    item.work.mkdir(exist_ok=True)
    (item.work / fingerprint).touch()
    plan = None
    if item.centres is None:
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
    (count,) = yield [Task(partial(_finish, item, plan, list(sizes), notes), item.voxels)]
    (item.work / "delivering").touch()
    ready = [_draft(item, surface) for surface in range(item.recipe.settings.surfaces)]
    ready = [item.work / "record.json", *ready, item.work / "table.csv"]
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
    return Objects(stored["ids"], lines.Lines(stored["points"], stored["lengths"]), stored["radii"])


def _plan(item: Item, threads: int) -> tuple[find.Plan, list[Box]]:
    frame = _open(item)
    volume = frame.image.volume()
    return find.make_plan(volume, frame.settings, threads, None), find.blocks(volume)


def _search(item: Item, plan: find.Plan, block: Box, threads: int) -> None:
    volume = _open(item).image.volume()
    found = plan.search(volume, block, threads)
    _save(_file(item, "found", block), {"candidates": found})


def _with_centres(item: Item, plan: find.Plan | None) -> Frame:
    """From the user's file, or else from the blocks' searches."""
    frame = item.frame_of(item.film())
    if plan is None:
        return frame
    volume = frame.image.volume()
    parts = [_load(_file(item, "found", block))["candidates"] for block in find.blocks(volume)]
    found = plan.joined(volume, parts, frame.settings)
    return with_found(frame, found.above(item.recipe.strictness))


def _prepare(
    item: Item, plan: find.Plan | None, threads: int
) -> tuple[dict[Box, float], tuple[str, ...]]:
    """Make the estimates once, as `segment` does. Returns each tile's share of the voxels."""
    frame = _with_centres(item, plan)
    volume, centres, settings = frame.image.volume(), frame.centres, frame.settings
    assert centres is not None
    notes = list(frame.notes)
    clicks, radii = centres.for_shape(settings.shape)
    every = lines.Lines.of([], volume.ndim)
    if len(centres):
        every = lines.checked_lines(clicks, volume, settings.shape)
    else:
        notes.append(NO_OBJECTS)
    first = lines.repeats(every, volume)
    solved = first == np.arange(len(every))
    if len(again := np.flatnonzero(~solved)):
        with warnings.catch_warnings(action="ignore"):
            notes.append(lines.warn_of_repeats(again, lines.name_rows(first[again]), 1))
    settings = costs.complete(volume, every.pick(solved), settings, threads)
    objects = Objects(
        np.flatnonzero(solved).astype(np.int32) + 1,
        lines.stations(every.pick(solved), volume, known(settings.radius) / volume.unit),
        lines.checked_radii(radii, len(every))[solved] / volume.unit,
    )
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
        numbers = renumbered(np.arange(1, len(every) + 1, dtype=np.int32), frame.numbers)
        most = int(numbers.max(initial=0))
        for surface in range(settings.surfaces):
            delete(_draft(item, surface))
            spatial = chunks[3 - volume.ndim :].tolist()
            create_labels(_draft(item, surface), volume.shape, most, frame.image, spatial)
        write_settings(item.work / "settings.json", settings)
        stored = {"ids": objects.ids, "radii": objects.radii, "numbers": numbers}
        stations = {name: each for name, each in vars(objects.stations).items() if each is not None}
        _save(item.work / "objects.npz", stored | stations)
    homes = objects.homes(volume)
    sizes = {
        box: float(item.voxels * tiles.within(homes, box).mean())
        for box in grid(((0, 0, 0), volume.zyx), shape)
        if len(homes)
    }
    return sizes, (*notes, *costs.unused(volume, frame.settings, settings))


def _reported(item: Item, count: int) -> Floats:
    path = item.work / "reported.npz"
    return _load(path)["extents"] if path.exists() else np.full((count, 2, 3), np.nan)


def _solve(item: Item, tile: Box, threads: int) -> None:
    objects, volume = _objects(item), _open(item).image.volume()
    numbers = _load(item.work / "objects.npz")["numbers"]
    scene = Scene(volume, read_settings(item.work / "settings.json")[0], threads)
    found = tiles.solve_tile(scene, objects, tile, _reported(item, len(objects.ids)))
    stores = [open_labels(_draft(item, k)) for k in range(scene.settings.surfaces)]
    step = np.array((1, *stores[0].chunks)[-3:])
    step[2] *= max(1, PAINTED_AT_ONCE // step.prod())
    tallies, totals, repeated = [], [], (item.work / "reported.npz").exists()
    for low, high in grid(tile, step.tolist()):
        painting = scene.paint(low, high)
        tallies.append(painting.tallies)
        totals.append(intensities.totals(volume, painting.labels, low, painting.tallies["label"]))
        if not (len(painting.tallies) or repeated):  # The store holds zeros already.
            continue
        for store, labels in zip(stores, (painting.labels, painting.inner), strict=False):
            assert labels is not None
            store[tuple(map(slice, low, high))[3 - volume.ndim :]] = renumbered(labels, numbers)
    ids = objects.ids[found["own"]]
    reports = scene.reports(ids)
    found |= {"reports": reports, "tallies": np.concatenate(tallies)}
    found["totals"] = np.concatenate(totals)
    if scene.settings.shape == "tube":  # Only their measurements need the surfaces.
        outlines = scene.outlines(ids, reports["stations"])
        found |= {"labels": outlines.labels, "frames": outlines.frames, "heights": outlines.heights}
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


@dataclass
class _Gathered(Scene):
    """Answers for a whole scene, from what its tiles left."""

    volume: ImageVolume
    settings: Any
    found: list[Arrays]

    def joined(self, name: str) -> NDArray[Any]:
        return np.concatenate([each[name] for each in self.found])

    def reports(self, ids: Labels) -> Records:
        return self.joined("reports")[np.argsort(self.joined("own"))]

    def outlines(self, ids: Labels, stations: NDArray[np.int64]) -> Outlines:
        solid = is_solid(self.volume, self.settings)
        if self.settings.shape != "tube" or not len(ids):
            return Outlines(ids[:0], np.empty((0, 4, 3)), np.empty((0, 3, 1, 1), np.int16), solid)
        return Outlines(self.joined("labels"), self.joined("frames"), self.joined("heights"), solid)


def _finish(item: Item, plan: find.Plan | None, boxes: list[Box], notes: tuple[str, ...]) -> int:
    frame = replace(_with_centres(item, plan), notes=notes)
    image, centres = frame.image, frame.centres
    assert centres is not None
    settings = read_settings(item.work / "settings.json")[0]
    found = [_load(_file(item, "tile", box)) for box in boxes]
    nothing = {"own": np.empty(0), "reports": np.empty(0, REPORT), "tallies": np.empty(0, TALLY)}
    nothing["totals"] = np.empty((0, image.channels, 2))
    scene = _Gathered(image.volume(), settings, found or [nothing])
    ids = np.arange(1, centres.owners(settings.shape).max(initial=-1) + 2, dtype=np.int32)
    parts, tallies = scene.joined("tallies"), np.zeros(len(ids), TALLY)
    for name in TALLY.names or ():
        np.add.at(tallies[name], parts["label"] - 1, parts[name])
    tallies["label"] = ids
    painting = Painting(np.broadcast_to(np.int32(0), image.shape), None, tallies)
    result = Segmentation(scene, ids, np.isin(ids, _objects(item).ids), painting, ())
    totals = np.zeros((len(ids), image.channels, 2))
    np.add.at(totals, parts["label"] - 1, scene.joined("totals"))
    table = result.table.assign(**intensities.columns(totals))
    write_table(item.work / "table.csv", table_of(frame, table))
    write_record(item.work / "record.json", frame, result, **item.run_record(len(ids)))
    for leftover in item.work.glob("*.zarr/**/*.partial"):  # Of a worker that was killed.
        leftover.unlink()
    return len(ids)
