"""An annotation that a viewer shows: it tells what has changed, as plain data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy  # Its modules are slow to import, and load when they are first used.
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.annotation import checks, depth, drawing, imports, learning
from napari_pqpbo.annotation.annotation import Annotation
from napari_pqpbo.annotation.estimates import Estimates
from napari_pqpbo.annotation.frames import Frames
from napari_pqpbo.annotation.history import Deleted, Setup
from napari_pqpbo.annotation.result import Row, part_of_result, rows_of
from napari_pqpbo.annotation.search_region import SearchRegion
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.masks import without_labels
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.core.voxels import Mask, Slices, with_voxels
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.sparse import blank_labels
from napari_pqpbo.measuring import filters
from napari_pqpbo.slg.following.fibres import with_point
from napari_pqpbo.slg.following.search import MOST_SHARED
from napari_pqpbo.slg.learning.examples import Teacher
from napari_pqpbo.slg.lengths import LENGTHS
from napari_pqpbo.slg.lines import Lines, curve
from napari_pqpbo.slg.objects import Item, Items, Labels
from napari_pqpbo.slg.settings import Settings

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class FrameUpdate:
    """What has changed in a frame since the last update. If `whole`, views start afresh."""

    frame: int
    whole: bool
    rows: dict[int, Row | None]  # None for an object that has gone.
    patches: list[tuple[Slices, list[Labels]]]  # The voxels of each surface.
    settings: Settings  # With the frame's estimates.
    warnings: list[str]  # Of settings that do not apply.


class ViewedAnnotation(Annotation):
    """An annotation with the further methods that only the dock needs."""

    _viewed: int | None = None  # The frame of the last update, while nothing else has been solved.
    _viewed_surfaces = 0

    @property
    def requested(self) -> Settings:
        """The settings as the user gave them, without the estimates."""
        return self._history.setup.requested

    @property
    def next_id(self) -> int:
        return self._history.next_id

    @property
    def revision(self) -> int:
        """Changes with every edit, undo and redo."""
        return self._history.revision

    @property
    def can_undo(self) -> bool:
        return bool(self._history.done)

    @property
    def can_redo(self) -> bool:
        return bool(self._history.undone)

    @property
    def all_objects(self) -> dict[int, Items]:
        """The objects of each frame that has any, as they are now."""
        return {frame: dict(self._history.frames[frame]) for frame in self._work.used_frames()}

    @property
    def outlining(self) -> object:
        """A value that changes when the settings or the image do, and so any outline may."""
        return self._history.setup, self._work.frames

    @cached_property
    def _cells(self) -> dict[Item, Mask]:
        """The objects that came from a cut of the boundaries, with their voxels in that cut."""
        return {}

    def item(self, id: int) -> Item:
        return self._work.items[checks.known(self._work.items, id)[0]]

    def update(
        self, progress: Progress | None = None, overdrawn: Slices | None = None
    ) -> FrameUpdate:
        """Solve the frame, and return what has changed.

        `overdrawn` is a box of the view that something else has drawn in. It is sent too.
        """
        live, surfaces = self._work.solved(progress), self.settings.surfaces
        whole = (self._viewed, self._viewed_surfaces) != (self.frame, surfaces)
        (changed, boxes), self._viewed = live.take_changes(), None
        ids = list(live.items) if whole else changed
        boxes = live.filled() if whole else [*boxes, *filter(None, [overdrawn])]
        arrays = [live.labels, live.inner][:surfaces]
        patches = [(box, [np.array(each[box]) for each in arrays]) for box in boxes]
        rows = {**dict.fromkeys(ids), **dict(rows_of(live, live.items.keys() & ids))}
        self._viewed, self._viewed_surfaces = self.frame, surfaces
        return FrameUpdate(self.frame, whole, rows, patches, self.settings, self._work.warnings())

    def visiting(self, frame: int) -> AbstractContextManager[None]:
        return self._work.visiting(frame)

    def kept_surfaces(self, left_out: Sequence[int]) -> list[Any]:
        """Return the frame's labels, and any inner ones, without some objects."""
        live, shape = self._work.solved(), self._work.volume.shape
        surfaces = [live.labels, live.inner][: self.settings.surfaces]
        if not left_out:
            return surfaces
        kept = [blank_labels(shape, "ZYX"[-len(shape) :]) for _ in surfaces]
        for box, (whole, part) in product(live.filled(), zip(surfaces, kept, strict=True)):
            part[box] = without_labels(whole[box], left_out)
        return kept

    def all_labels(self, inner: bool = False, left_out: Mapping[int, Sequence[int]] = {}) -> Any:
        """Of every frame, with time in front if there are several, without some objects of each."""
        shape, count = self._work.volume.shape, self._work.frames.count
        if count == 1:
            return self.kept_surfaces(left_out.get(0, []))[inner]
        labels = blank_labels((count, *shape), "T" + "ZYX"[-len(shape) :])
        for frame in self._work.used_frames():
            live = self._work.live_at(frame, None)
            own = live.inner if inner else live.labels
            for box in live.filled():
                labels[(frame, *box)] = without_labels(own[box], left_out.get(frame, []))
        return labels

    def measured(
        self, images: Sequence[Image], progress: Progress | None, ids: Iterable[int] | None = None
    ) -> pd.DataFrame:
        """Return the frame's table before any filter, with each channel of these images.

        Of only some `ids`, the distances to their neighbours are those among themselves.
        """
        live = self._work.solved()
        volumes = [each.series().frame((self.frame,)).volume() for each in images]
        names = [name for each in images for name in each.names]
        part = part_of_result(live, live.items if ids is None else ids)
        return part._measured(volumes, names, progress)

    def locate(self, start: ArrayLike, end: ArrayLike) -> Floats | None:
        """Return the middle of the first clear object on the line between two points, if any."""
        ends = np.array([start, end], np.float64)
        return depth.locate(self._work.volume, self.settings, ends[0], ends[1], self._work.threads)

    def follow(self, point: Floats, progress: Progress | None) -> Floats:
        """Return the centre line of the fibre at a point."""
        return self._work.followed(
            checks.one_line(point, self._work.volume, "tube"), progress
        ).points

    def add_point(self, id: int, point: Floats, onward: Floats) -> None:
        """Add a point to a tube's line. At an end, it goes on as `follow` gave for that point."""
        volume, line = self._work.volume, checks.editable(self._work.items, id).centre
        if (volume.voxels(line) == volume.voxels(point)).all(1).any():
            return
        longer = with_point(*(each * volume.scale for each in (line, point, onward)))
        self.move(id, longer / volume.scale)

    def distance_from_line(self, id: int, line: Floats) -> float:
        """Return how near a quarter of another line comes to that of a tube, in its radii."""
        own, other = (
            curve(each * self.spacing, self.spacing.min()) for each in (self.item(id).centre, line)
        )
        distances = scipy.spatial.KDTree(own).query(other)[0]
        return float(np.quantile(distances, 0.25) / self.columns_of(id)["radius"])

    def runs_within(self, line: Floats) -> int:
        """Return the object in which much of a line lies, or 0."""
        owners = self.owners(curve(line, 1))
        labels, counts = np.unique(owners[owners > 0], return_counts=True)
        return (
            int(labels[counts.argmax()]) if counts.max(initial=0) > MOST_SHARED * len(owners) else 0
        )

    def voxels_of(self, id: int) -> Indices:
        if (mask := self._work.mask(checks.known(self._work.items, id)[0])) is None:
            raise ValueError(f"object {id} has no voxels")
        return mask.indices()

    def radius_of(self, id: int) -> float:
        return self._work.volume.radius(len(self.voxels_of(id)))

    def owners(self, points: ArrayLike) -> Labels:
        return self._work.solved().at(self._work.volume.voxels(np.asarray(points, np.float64)))

    def columns_of(self, id: int) -> dict[str, Any]:
        """Return an object's row of the result's table."""
        return dict(rows_of(self._work.solved(), [id]))[id].columns

    def distance_to(self, id: int, points: NDArray[np.floating]) -> float:
        """Return how far the nearest point is from the box around an object, in its radii."""
        low, high = self._work.solved().extents[id]
        beyond = np.maximum(low - points, points - high).clip(0)
        radius = self.columns_of(id)["radius"]
        return float(np.linalg.norm(beyond * self.spacing, axis=1).min() / max(radius, 1e-300))

    def centred_in(self, voxels: Indices) -> set[int]:
        """Return the unaccepted objects whose centre is among these voxels."""
        return drawing.covered(
            self._work.items, filter(None, [with_voxels(None, voxels, 1)]), self._work.volume
        )

    def sizes(self, progress: Progress | None) -> dict[int, int]:
        """Return the number of voxels of each object."""
        live = self._work.solved(progress)
        return dict(zip(live.items, live.sizes().tolist(), strict=True))

    def set_voxels(self, id: int, voxels: Indices, erased: Indices | None = None) -> None:
        """Accept an object with those of these voxels that are free to take, and its inner part.

        Only `erased` voxels leave the inner part. Objects whose centre it then holds were parts of
        it, and go.
        """
        items, owners = self._work.items, self._work.solved().at(voxels)
        fixed = [k for k in np.unique(owners).tolist() if k not in (0, id) and items[k].accepted]
        mask: Mask | None = with_voxels(None, voxels[~np.isin(owners, fixed)], 1)
        if mask is None:
            raise ValueError("accepted objects hold all of that outline; release them first")
        parts = drawing.covered(items, [mask], self._work.volume)
        for part in filter(None, self._work.masks({id, *parts}).values()):
            left = part if erased is None else with_voxels(part, erased, 0)
            if left is not None:
                mask = with_voxels(mask, np.argwhere(left.voxels == 2) + left.low, 2)
        gains = drawing.without(self._work.masks([id]), [mask] if mask else [])[id] is None
        self._work.fix(
            {**dict.fromkeys(parts), id: drawing.holding(items[id], mask, self._work.volume)}, gains
        )

    def take_labels(self, labels: Mapping[int, Any], refit: bool, is_cut: bool = False) -> int:
        """Adopt what is new in each frame's labels, in one step, and return how many that is.

        One label is one object in all frames, unless the labels are a cut of the boundaries. Such a
        cut replaces the cells of an earlier one that have been merged or split since.
        """
        masks = {}
        with self.step():
            for frame, own in labels.items():
                with self._work.visiting(frame):
                    items, volume = self._work.items, self._work.volume
                    cells = {k: self._cells[x] for k, x in items.items() if x in self._cells}
                    new, outdated = imports.news(
                        np.asarray(own), items, cells if is_cut else {}, refit, volume
                    )
                    self._work.apply(dict.fromkeys(outdated))
                    if found := drawing.adopted(new, items, volume):
                        masks[frame] = found
                        # These go first, so that the labels that replace them can have their ids.
                        replaced = drawing.covered(items, found.values(), volume)
                        self._work.apply(dict.fromkeys(replaced))
            ids = imports.adopt(self._work, masks, refit, tracked=not is_cut) if masks else {}
        for frame, found in masks.items() if is_cut else ():
            self._cells.update({self._history.frames[frame][ids[k]]: found[k] for k in found})
        return sum(map(len, masks.values()))

    def take_tracks(self, tracks: Mapping[int, tuple[Floats, Floats, Labels]]) -> None:
        """Add each frame's centres, radii and labels. One label is one object in all frames."""
        labels = {frame: own.tolist() for frame, (_, _, own) in tracks.items()}
        ids = imports.numbered(labels, self._history, tracked=True)
        with self.step():
            for frame, (centres, radii, _) in tracks.items():
                with self._work.visiting(frame):
                    self._add(centres, radii, np.array([ids[k] for k in labels[frame]], np.int32))

    def take_run(self, lines: Lines, radii: Floats, ids: Labels, estimated: Settings) -> None:
        """Add the objects of a batch to an empty frame, and outline them as the batch did."""
        paths, found = lines.paths(), lines.axes is not None
        items = {
            int(ids[k]): Item(
                paths[k],
                radii[k] if radii[k] > 0 else None,
                _search=int(found),
                _axes=None if lines.axes is None else lines.axes[k],
            )
            for k, first in enumerate(checks.repeats({}, paths))
            if k == first
        }
        self._work.estimates.remember(self.requested, self.frame, items, estimated)
        self._work.apply(dict(items))

    def forget_history(self) -> None:
        self._history.done.clear()
        self._history.undone.clear()

    def withdraw(self, found: Items) -> None:
        """Remove those of a search's objects that nobody has touched since."""
        now = self._work.items
        self._work.apply({k: None for k, item in found.items() if item._solves_as(now.get(k))})

    def clear(self) -> None:
        """Remove every object of the frame. Unlike `remove`, it lets a search find them again."""
        with self.step():
            self._work.apply(dict.fromkeys(self._work.items))
            self._history.deleted = Deleted(d for d in self._history.deleted if d[0] != self.frame)

    def find_within(
        self,
        where: Slices | list[Floats] | None,
        strictness: float,
        progress: Progress | None,
        all_frames: bool = False,
    ) -> Labels:
        """As `find_rest`: in the blocks that meet a box, or within some polygons in y and x."""
        region = None
        if isinstance(where, list):
            region = SearchRegion.of_polygons(where, self._work.volume)
        elif where is not None:
            region = SearchRegion.around(where)
        return self._finder.add_rest(strictness, region, progress, all_frames)

    def follow_file(self, image: Image) -> None:
        """Take the unit of the spacing, and the parts that were never stored, from its image."""
        self._work.frames.follow_file(image.unit, image.missing)

    def teachers(self, complete: bool) -> Iterator[Teacher]:
        """Yield the examples to learn from. `complete` says that every object is annotated."""
        return learning.teachers(self._work, self._work.used_frames() if complete else (), None)

    def rebind(self, image: Image, settings: Any = None) -> None:
        """Go on with another voxel size, or other channels, and keep all work and its history.

        Lengths keep their size in pixels. `settings` is a function that adapts each `Settings`.
        """
        for frame in list(self._work.loaded):
            with suppress(ValueError):  # A frame that cannot be solved has no outlines to keep.
                self._work.live_at(frame, None)
        frames = Frames(image.data, image.spacing, image.channel_axis, self._work.frames.time_axis)
        frames.follow_file(image.unit, image.missing)
        factor = float(frames.volume(0).spacing[-1] / self.spacing[-1])
        same_proportions = np.allclose(frames.volume(0).scale, self._work.volume.scale)
        alike = settings is None and same_proportions
        adapt = settings or (lambda each: each)
        scaled = partial(_scaled, old=self._work.volume.calibration, new=image)
        estimates = Estimates(frames, self._work.threads)
        if alike:
            estimates.take_over(self._work.estimates, scaled)

        def setup(old: Setup) -> Setup:
            fixed = scaled(old.fixed) if alike and old.fixed else None
            return Setup(scaled(adapt(old.requested)), fixed)

        def item(old: Item) -> Item:
            new = old if old.radius is None else replace(old, radius=old.radius * factor)
            # A search's ellipsoid holds only for voxels of the same proportions.
            return new if same_proportions or old._axes is None else new._moved(new.centre)

        # If the settings do not suit the new image, this raises before anything has changed.
        estimates.settings(setup(self._history.setup), self.frame, self._work.items)
        self._history.rewrite(setup, item)
        self._work.change_image(frames, estimates)


def _scaled(settings: Settings, old: Calibration, new: Calibration) -> Settings:
    factor = new.spacing[-1] / old.spacing[-1]
    changes = {name: value * factor for name in LENGTHS if (value := getattr(settings, name))}
    changes["keep"] = filters.scaled(settings.keep, factor)
    return replace(
        settings, **changes, model=settings.model and settings.model._converted(old, new)
    )
