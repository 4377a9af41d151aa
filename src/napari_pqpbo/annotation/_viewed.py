"""An annotation that a viewer shows: it tells what has changed, as plain data."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.annotation import _checks, _imports, _voxels
from napari_pqpbo.annotation._annotation import Annotation
from napari_pqpbo.annotation._estimates import Estimates
from napari_pqpbo.annotation._frames import Frames
from napari_pqpbo.annotation._history import Setup
from napari_pqpbo.annotation._items import Box, Item, Items, Mask, with_voxels
from napari_pqpbo.annotation._result import Result
from napari_pqpbo.annotation._witnesses import Witnesses
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.sparse import blank_labels
from napari_pqpbo.slg import intensities
from napari_pqpbo.slg.lengths import LENGTHS
from napari_pqpbo.slg.scene import Labels
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.slg.volume import Floats
from napari_pqpbo.solvers._running import Progress

Mesh = tuple[Floats, NDArray[np.integer]]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Row:
    """One object. Points are in array indices."""

    item: Item
    columns: dict[str, Any]  # Its row of the result's table.
    corners: NDArray[np.int64]  # Around its voxels.
    unlabeled: Floats  # Where those nodes lie.
    gap: float  # Its share of the energy above the bound.
    meshes: list[Mesh]  # In 3D, for each surface.
    warnings: list[str]  # Of its marks that cannot hold.


@dataclass(frozen=True)
class FrameUpdate:
    """What a frame's views must change. If `whole`, they first drop all that they show of it."""

    frame: int
    whole: bool
    rows: dict[int, Row | None]  # None for an object that has gone.
    patches: list[tuple[Box, list[Labels]]]  # The voxels of each surface.
    settings: Settings  # With the frame's estimates.
    warnings: list[str]  # Of settings that do not apply.


class ViewedAnnotation(Annotation):
    _viewed: int | None = None  # The frame of the last update, while nothing else has been solved.
    _viewed_surfaces = 0

    @property
    def requested(self) -> Settings:
        """Without the estimates."""
        return self._history.setup.requested

    @property
    def next_id(self) -> int:
        return self._history.next_id

    @property
    def all_objects(self) -> dict[int, Items]:
        """The objects of each frame that has any, as they are now."""
        return {frame: dict(self._history.frames[frame]) for frame in self._used_frames()}

    @property
    def outlining(self) -> object:
        """Equal for as long as the same objects get the same outlines."""
        return self._history.setup, self._frames

    @cached_property
    def _cells(self) -> dict[Item, Mask]:
        """The objects that came from a cut of the boundaries, with their voxels in that cut."""
        return {}

    def item(self, id: int) -> Item:
        return self._items[_checks.known(self._items, id)[0]]

    def update(self, progress: Progress | None = None, overdrawn: Box | None = None) -> FrameUpdate:
        """Solve the frame. `overdrawn` is where something else has drawn on its view."""
        live, surfaces = self._solved(progress), self.settings.surfaces
        whole = (self._viewed, self._viewed_surfaces) != (self.frame, surfaces)
        change, self._viewed = live.take_change(), None
        ids = list(live.items) if whole else change.ids.tolist()
        result = Result(live, [], (label for label in ids if label in live.items))
        boxes = live.filled() if whole else [*change._boxes, *filter(None, [overdrawn])]
        arrays = [live.labels, live.inner][:surfaces]
        patches = [(box, [np.array(each[box]) for each in arrays]) for box in boxes]
        rows = {**dict.fromkeys(ids), **dict(_rows(result, live.extents))}
        self._viewed, self._viewed_surfaces = self.frame, surfaces
        return FrameUpdate(self.frame, whole, rows, patches, self.settings, self._unused())

    def visiting(self, frame: int) -> AbstractContextManager[None]:
        return self._visiting(frame)

    def all_labels(self, inner: bool = False) -> Any:
        """Of every frame, with time in front if there are several."""
        shape, count = self._volume.shape, self._frames.count
        labels = blank_labels((count, *shape), "T" + "ZYX"[-len(shape) :]) if count > 1 else None
        for frame in self._used_frames() if count > 1 else [0]:
            live = self._live_at(frame, None)
            own = live.inner if inner else live.labels
            if labels is None:
                return own
            for box in live.filled():
                labels[(frame, *box)] = own[box]
        return labels

    def all_rows(self, images: Sequence[Image]) -> pd.DataFrame:
        """The tables of every frame, with the brightness in each channel of these images."""
        tables = {}
        for frame in self._used_frames():
            with self.visiting(frame):
                result = self.result
                frames = [each.series().frame((frame,)) for each in images]
                totals = np.concatenate([result._totals(each.volume()) for each in frames], axis=1)
                tables[frame] = result.table.assign(**intensities.columns(totals))
        table = pd.concat(tables, names=["frame"]).reset_index(0)
        return table if self._frames.count > 1 else table.drop(columns="frame")

    def voxels_of(self, id: int) -> Indices:
        if (mask := self._mask(_checks.known(self._items, id)[0])) is None:
            raise ValueError(f"object {id} has no voxels")
        return mask.indices()

    def radius_of(self, id: int) -> float:
        return self._volume.radius(len(self.voxels_of(id)))

    def owners(self, points: ArrayLike) -> Labels:
        return self._solved().at(self._volume.voxels(np.asarray(points, np.float64)))

    def columns_of(self, id: int) -> dict[str, Any]:
        """Return an object's row of the result's table."""
        return {name: own[0] for name, own in Result(self._solved(), [], [id])._columns().items()}

    def distance_to(self, id: int, points: NDArray[np.floating]) -> float:
        """Return how far the nearest point is from the box around an object, in its radii."""
        low, high = self._solved().extents[id]
        beyond = np.maximum(low - points, points - high).clip(0)
        radius = self.columns_of(id)["radius"]
        return float(np.linalg.norm(beyond * self.spacing, axis=1).min() / max(radius, 1e-300))

    def centred_in(self, voxels: Indices) -> set[int]:
        """Return the unaccepted objects whose centre is among these voxels."""
        return _voxels.covered(
            self._items, filter(None, [with_voxels(None, voxels, 1)]), self._volume
        )

    def sizes(self, progress: Progress | None) -> dict[int, int]:
        """Return the number of voxels of each object."""
        live = self._solved(progress)
        return dict(zip(live.items, live.sizes().tolist(), strict=True))

    def set_voxels(self, id: int, voxels: Indices, erased: Indices | None = None) -> None:
        """Accept an object with those of these voxels that are free to take, and its inner part.

        Only `erased` voxels leave the inner part. Objects whose centre it then holds were parts of
        it, and go.
        """
        items, owners = self._items, self._solved().at(voxels)
        fixed = [k for k in np.unique(owners).tolist() if k not in (0, id) and items[k].accepted]
        mask: Mask | None = with_voxels(None, voxels[~np.isin(owners, fixed)], 1)
        if mask is None:
            raise ValueError("accepted objects hold all of that outline; release them first")
        parts = _voxels.covered(items, [mask], self._volume)
        for part in filter(None, map(self._mask, {id, *parts})):
            left = part if erased is None else with_voxels(part, erased, 0)
            if left is not None:
                mask = with_voxels(mask, np.argwhere(left.voxels == 2) + left.low, 2)
        gains = _voxels.without(self._mask(id), filter(None, [mask])) is None
        self._fix(
            {**dict.fromkeys(parts), id: _voxels.holding(items[id], mask, self._volume)}, gains
        )

    def take_labels(self, labels: Mapping[int, Any], refit: bool, is_cut: bool = False) -> int:
        """Adopt what is new in each frame's labels, in one step, and return how many that is.

        One label is one object in all frames, unless the labels are a cut of the boundaries. Such a
        cut replaces the cells of an earlier one that have been merged or split since.
        """
        masks = {}
        with self.step():
            for frame, own in labels.items():
                with self._visiting(frame):
                    items, volume = self._items, self._volume
                    cells = {k: self._cells[x] for k, x in items.items() if x in self._cells}
                    new, outdated = _imports.news(
                        np.asarray(own), items, cells if is_cut else {}, refit, volume
                    )
                    self._apply(dict.fromkeys(outdated))
                    if found := _voxels.adopted(new, items, volume):
                        masks[frame] = found
                        # These go first, so that the labels that replace them can have their ids.
                        self._apply(dict.fromkeys(_voxels.covered(items, found.values(), volume)))
            ids = self._adopt(masks, refit, tracked=not is_cut) if masks else {}
        for frame, found in masks.items() if is_cut else ():
            self._cells.update({self._history.frames[frame][ids[k]]: found[k] for k in found})
        return sum(map(len, masks.values()))

    def take_tracks(self, tracks: Mapping[int, tuple[Floats, Floats, Labels]]) -> None:
        """Add each frame's centres, radii and labels. One label is one object in all frames."""
        labels = {frame: own.tolist() for frame, (_, _, own) in tracks.items()}
        ids = _imports.numbered(labels, self._history, tracked=True)
        with self.step():
            for frame, (centres, radii, _) in tracks.items():
                with self._visiting(frame):
                    self._add(centres, radii, np.array([ids[k] for k in labels[frame]], np.int32))

    def withdraw(self, found: Items) -> None:
        """Remove those of a search's objects that nobody has touched since."""
        now = self._items
        self._apply({k: None for k, item in found.items() if item._solves_as(now.get(k))})

    def clear(self) -> None:
        """Remove every object of the frame, and hold nothing against their like."""
        with self.step():
            self._apply(dict.fromkeys(self._items))
            self._history.deleted = tuple(d for d in self._history.deleted if d[0] != self.frame)

    def find_within(self, box: Box | None, strictness: float, progress: Progress | None) -> Labels:
        """As `find_rest`, in the blocks that meet a box."""
        if box is None:
            return self._find(strictness, None, progress)
        low, high = (0, *(part.start for part in box))[-3:], (1, *(part.stop for part in box))[-3:]
        return self._find(strictness, (low, high), progress)

    def follow_file(self, image: Image) -> None:
        """Take the unit of the spacing, and the parts that were never stored, from its image."""
        self._frames.follow_file(image.unit, image.missing)

    def rebind(self, image: Image, settings: Any = None) -> None:
        """Go on with another voxel size, or other channels, and keep all work and its history.

        Lengths keep their size in pixels. `settings` is a function that adapts each `Settings`.
        """
        for frame in list(self._loaded):
            with suppress(ValueError):  # A frame that cannot be solved has no outlines to keep.
                self._live_at(frame, None)
        frames = Frames(image.data, image.spacing, image.channel_axis, self._frames.time_axis)
        frames.follow_file(image.unit, image.missing)
        factor = float(frames.volume(0).spacing[-1] / self.spacing[-1])
        alike = settings is None and np.allclose(frames.volume(0).scale, self._volume.scale)
        adapt = settings or (lambda each: each)
        scaled = partial(_scaled, old=self._volume.calibration, new=image)
        estimates = Estimates(frames, self._threads)
        if alike:
            estimates.take_over(self._estimates, scaled)

        def setup(old: Setup) -> Setup:
            fixed = scaled(old.fixed) if alike and old.fixed else None
            return Setup(scaled(adapt(old.requested)), fixed)

        def item(old: Item) -> Item:
            return old if old.radius is None else replace(old, radius=old.radius * factor)

        # If the settings do not suit the new image, this raises before anything has changed.
        estimates.settings(setup(self._history.setup), self.frame, self._items)
        self._history.rewrite(setup, item)
        self._frames, self._estimates, self._witnesses = frames, estimates, Witnesses(frames)
        self._loaded, self._saved = {}, {}
        for frame in self._used_frames()[:1]:
            centres = [each.centre[0] for each in self._history.frames[frame].values()]
            self._witnesses.watch(frame, centres)


def _scaled(settings: Settings, old: Calibration, new: Calibration) -> Settings:
    factor = new.spacing[-1] / old.spacing[-1]
    changes = {name: value * factor for name in LENGTHS if (value := getattr(settings, name))}
    return replace(
        settings, **changes, model=settings.model and settings.model._converted(old, new)
    )


def _rows(result: Result, extents: dict[int, NDArray[np.int64]]) -> Iterator[tuple[int, Row]]:
    columns = {name: np.asarray(values).tolist() for name, values in result._columns().items()}
    owners, nodes = result._outlines.unlabeled()
    solid = result.labels.ndim == 3 and len(result.labels) > 1
    surfaces = [_split(*result.mesh(bool(k))) for k in range(result.settings.surfaces * solid)]
    for row, label in enumerate(columns["label"]):
        own = {name: values[row] for name, values in columns.items()}
        points = nodes[owners == label] if own["unlabeled"] else nodes[:0]
        meshes = [each[label] for each in surfaces if label in each]
        gap = result._reports["twice_gap"][row] / 2
        yield (
            label,
            Row(
                result._items[row],
                own,
                extents[label],
                points[:, -result.labels.ndim :],
                gap,
                meshes,
                result._notes.get(label, []),
            ),
        )


def _split(vertices: NDArray[Any], faces: NDArray[Any], labels: NDArray[Any]) -> dict[int, Mesh]:
    """A mesh for each label."""
    ids, renumbered = np.unique(labels), np.empty(len(vertices), np.int32)

    def rows_by_label(owners: NDArray[Any]) -> list[Indices]:
        order = np.argsort(owners, kind="stable")
        return np.split(order, np.searchsorted(owners[order], ids))[1:]

    meshes = {}
    for label, own, triangles in zip(
        ids.tolist(), rows_by_label(labels), rows_by_label(labels[faces[:, 0]]), strict=True
    ):
        renumbered[own] = np.arange(len(own))
        meshes[label] = vertices[own], renumbered[faces[triangles]]
    return meshes
