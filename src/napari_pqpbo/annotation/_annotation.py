"""The editable set of objects."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo.annotation import _checks, _depth, _file, _finding, _imports, _source, _voxels
from napari_pqpbo.annotation._checks import Ids
from napari_pqpbo.annotation._estimates import Estimates
from napari_pqpbo.annotation._file import Contents, Snapshot
from napari_pqpbo.annotation._frames import Frames
from napari_pqpbo.annotation._history import History, Setup
from napari_pqpbo.annotation._items import (
    KINDS,
    Edits,
    Item,
    Items,
    Kept,
    Kind,
    Mask,
    with_voxels,
)
from napari_pqpbo.annotation._live import Change, LiveLabels, read_only
from napari_pqpbo.annotation._result import Result
from napari_pqpbo.annotation._witnesses import Witnesses
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.learning.examples import Example, Teacher
from napari_pqpbo.slg.learning.learn import learn_from
from napari_pqpbo.slg.lines import (
    Lines,
    checked_lines,
    checked_points,
    checked_radii,
    name_rows,
    warn_of_repeats,
)
from napari_pqpbo.slg.model import Model
from napari_pqpbo.slg.scene import Labels
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.settings import Settings, checked_settings
from napari_pqpbo.slg.volume import Box, Floats, ImageVolume
from napari_pqpbo.solvers._running import Progress, check_progress, part_of, thread_count


class Annotation:
    """Objects in one image that can be added, corrected and accepted, with undo.

    Edits only record. Reading `labels` or `result`, or calling `solve`, then solves again what the
    edits can affect; the outcome equals a fresh solve. An edit that raises changes nothing. Use an
    annotation from one thread at a time.

    Parameters
    ----------
    image, settings, spacing, channel_axis, threads
        As for `segment`. Estimates follow the present clicks, whatever their order.
    time_axis : int, optional
        The axis of a time-lapse. Each `frame` has its own objects, and its own estimates.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[:40, :60]
    >>> notes = Annotation((np.hypot(y - 20, x - 20) < 11) | (np.hypot(y - 20, x - 40) < 11))
    >>> left, right = notes.add([(18, 21), (22, 41)])
    >>> notes.remove(right)
    >>> notes.undo(), int(notes.labels[20, 45])
    (True, 2)
    """

    def __init__(
        self,
        image: Any,
        settings: Settings | None = None,
        spacing: ArrayLike | None = None,
        channel_axis: int | None = None,
        *,
        time_axis: int | None = None,
        threads: int | None = None,
    ) -> None:
        frames = Frames(image, spacing, channel_axis, time_axis)
        nothing = Contents(History(Setup(checked_settings(settings))), {}, None)
        self._start(frames, nothing, Witnesses(frames), threads)

    def _start(
        self, frames: Frames, contents: Contents, witnesses: Witnesses, threads: int | None
    ) -> None:
        self._frames, self._history, self._witnesses = frames, contents.history, witnesses
        self._threads = thread_count(threads)
        self._estimates = Estimates(frames, self._threads)
        if contents.estimated and (used := self._used_frames()):
            requested, items = self._history.setup.requested, self._history.frames[used[0]]
            self._estimates.remember(requested, used[0], items, contents.estimated)
        self._recent: tuple[tuple[int, int], Settings] | None = None  # By revision and frame.
        self._live = LiveLabels(self._volume, self._threads)
        self._loaded = dict(contents.shown)  # Frames not yet solved.
        self._saved = dict(contents.shown)  # Each frame as it was last saved.
        self._finder = _finding.Finder(self._threads)
        self._source: tuple[dict[str, Any], Path] = {}, Path()  # And the file that holds it.

    # Reading

    @property
    def settings(self) -> Settings:
        """With the frame's estimates, once it has objects."""
        key = self.revision, self.frame
        if self._recent is None or self._recent[0] != key:
            self._recent = key, self._settings_at(self.frame)
        return self._recent[1]

    @property
    def spacing(self) -> Floats:
        return self._volume.spacing.copy()

    @property
    def objects(self) -> Mapping[int, Item]:
        """The frame's objects by id: their centre, radius, smoothness, marks and accepted."""
        return MappingProxyType(dict(sorted(self._items.items())))

    @property
    def labels(self) -> Labels:
        """The frame's objects, labelled by id. Later solves may write into this read-only view.

        For a huge image it is a lazy array, of which slices and single voxels are cheap.
        """
        labels: Labels = read_only(self._solved().labels)
        return labels

    @property
    def inner_labels(self) -> Labels | None:
        """With two surfaces, the same for the inner parts."""
        inner: Labels | None = read_only(self._solved().inner)
        return inner

    @property
    def result(self) -> Segmentation:
        """The frame's measurements and meshes. Its table adds accepted, unmet_marks and doubt."""
        return Result(self._solved(), self._unused(), self._items)

    @property
    def revision(self) -> int:
        """Changes with every edit, undo and redo."""
        return self._history.revision

    @property
    def frame(self) -> int:
        """The frame of a time-lapse that is being edited."""
        return self._history.frame

    @frame.setter
    def frame(self, frame: int) -> None:
        if not isinstance(frame, Integral) or not 0 <= frame < self._frames.count:
            raise ValueError(f"frame must be from 0 to {self._frames.count - 1}, not {frame!r}")
        self._frames.volume(int(frame))
        self._history.frame = int(frame)

    def solve(self, progress: Progress | None = None) -> Change:
        """Solve now, and tell the `region` and `ids` that have changed since the last call.

        Whatever `progress` raises cancels the solve, and loses no edit.
        """
        check_progress(progress)
        return self._solved(progress).take_change()

    def locate(self, start: ArrayLike, end: ArrayLike) -> Floats | None:
        """The middle of the first clear object on the line of sight between two points, if any."""
        ends = np.array([start, end], np.float64)
        if ends.shape != (2, self._volume.ndim) or not np.isfinite(ends).all():
            raise ValueError(f"start and end must each be {self._volume.ndim} finite numbers")
        return _depth.locate(self._volume, self.settings, ends[0], ends[1], self._threads)

    # Editing

    def add(self, centres: Any, radii: ArrayLike | None = None) -> Labels:
        """Add objects, given as for `segment`, and return their ids.

        A click on the very spot of an earlier one warns, and returns the id of that one.
        """
        return self._add(centres, radii, None)

    def _add(self, centres: Any, radii: ArrayLike | None, own_ids: Labels | None) -> Labels:
        lines = checked_lines(centres, self._volume, self.settings.shape)
        given, paths = checked_radii(radii, len(lines)), lines.paths()
        _checks.require_free(self._items, lines.middles(), self._volume)
        old = list(self._items)
        first = _checks.repeats(self._items, paths)
        new = first == len(old) + np.arange(len(paths))
        ids = np.array(old + [0] * len(paths), np.int32)
        fresh = self._history.new_ids(int(new.sum())) if own_ids is None else own_ids[new]
        ids[len(old) :][new] = fresh
        ids = ids[first]
        if not new.all():
            warn_of_repeats(np.flatnonzero(~new), name_rows(ids[~new], "object"), stacklevel=4)
        self._apply(
            {int(ids[k]): Item(paths[k], float(given[k]) or None) for k in np.flatnonzero(new)}
        )
        return ids

    def move(self, id: int, centre: Any) -> None:
        """Give an object another centre, or a tube another centre line."""
        item = _checks.editable(self._items, id)
        path = _checks.one_line(centre, self._volume, self.settings.shape)
        _checks.require_own_spot({k: each for k, each in self._items.items() if k != id}, path)
        _checks.require_free(self._items, path[len(path) // 2, None], self._volume)
        self._apply({int(id): replace(item, centre=path)})

    def remove(self, ids: Ids) -> None:
        """Delete objects. `find_rest` does not find them again, and avoids their like."""
        history, ids = self._history, _checks.known(self._items, ids)
        blobs = [centre for label in ids if len(centre := history.items[label].centre) == 1]
        with self.step():
            self._apply(dict.fromkeys(ids))
            history.deleted += tuple((self.frame, tuple(each[0].tolist())) for each in blobs)

    def mark(self, id: int | None, point: ArrayLike, kind: Kind) -> int:
        """Say that a point is "inside" an object, "outside" it, or on its "boundary".

        With no id, the object whose outline is nearest takes the mark. Returns the id. Marks that
        cannot hold are named in `result.warnings`; of two that conflict, the later one holds.
        """
        if kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
        points = checked_points(point, self._volume, "point")
        if len(points) != 1:
            raise ValueError(f"point must be one point, not {len(points)}")
        if kind != "boundary":
            points = self._volume.voxels(points).astype(np.float64)
        id = self._nearest(points[0], kind) if id is None else id
        item = _checks.editable(self._items, id)
        self._apply(
            {int(id): replace(item, marks=(*item.marks, (kind, tuple(points[0].tolist()))))}
        )
        return int(id)

    def unmark(self, id: int) -> None:
        """Drop all of an object's marks."""
        self._apply({int(id): replace(_checks.editable(self._items, id), marks=())})

    def adjust(self, id: int, radius: float | None = None, smoothness: float | None = None) -> None:
        """Set an object's own rough radius and smoothness. None leaves each to the settings."""
        item = _checks.editable(self._items, id)
        own = Settings(radius=radius, smoothness=1 if smoothness is None else smoothness)
        smoothness = None if smoothness is None else own.smoothness
        self._apply({int(id): replace(item, radius=own.radius, smoothness=smoothness)})

    def split(self, id: int, centre: Any) -> int:
        """Share an object with a second centre, dropping its corrections. Returns the new id."""
        (id,) = _checks.known(self._items, id)
        path = _checks.one_line(centre, self._volume, self.settings.shape)
        _checks.require_own_spot(self._items, path)
        with self.step():
            self.release(id)
            self._apply({id: Item(self._items[id].centre)})
            return int(self.add([path] if len(path) > 1 else path)[0])

    def merge(self, ids: Ids) -> int:
        """Join objects into one accepted object with all their voxels, and return the lowest id."""
        ids = sorted(_checks.known(self._items, ids))
        if len(ids) < 2:
            raise ValueError("merging needs at least two objects")
        union = None
        for mask in filter(None, map(self._mask, ids)):
            union = with_voxels(union, mask.indices(), mask.voxels[mask.voxels > 0])
        tube = Item(self._items[ids[0]].centre) if self.settings.shape == "tube" else None
        self._fix({**dict.fromkeys(ids), ids[0]: _voxels.holding(tube, union, self._volume)})
        return ids[0]

    def accept(self, ids: Ids) -> None:
        """Fix objects as they are now, and change no outline. From now on, neighbours keep out."""
        items = self._items
        masks = {
            label: self._mask(label)
            for label in _checks.known(self._items, ids)
            if not items[label].accepted
        }
        if empty := [label for label, mask in masks.items() if mask is None]:
            raise ValueError(f"there are no voxels to accept in {name_rows(empty, 'object')}")
        self._fix({k: _voxels.holding(items[k], mask, self._volume) for k, mask in masks.items()})

    def release(self, ids: Ids) -> None:
        """Have accepted objects outlined from their centres again."""
        items = self._items
        ids = [label for label in _checks.known(self._items, ids) if items[label].accepted]
        tubes = self.settings.shape == "tube"
        if unfit := [label for label in ids if (len(items[label].centre) > 1) != tubes]:
            raise ValueError(
                f"{name_rows(unfit, 'object')} cannot be outlined as a {self.settings.shape}"
            )
        self._apply({label: replace(items[label], _mask=None) for label in ids})

    def paint(self, voxels: ArrayLike, ids: ArrayLike) -> None:
        """Give (n, ndim) voxels to one id, or each to its own. 0 erases; a new id is a new object.

        An object that is painted or erased is accepted as it then is. Its neighbours do not grow
        into what is erased.
        """
        if np.size(voxels):
            indices = self._volume.voxels(checked_points(voxels, self._volume, "voxels"))
            edits = _voxels.brushed(
                self._items, indices, ids, self.labels, self._mask, self._volume
            )
            self._fix(edits, gains=bool(np.all(ids)))

    def adopt(self, labels: ArrayLike, refit: bool = False) -> Labels:
        """Add the objects of a label image as accepted, or with `refit` by their centres and sizes.

        Each replaces the unaccepted objects whose centre it holds.
        Returns their ids, which are their labels unless other objects have those. A label that was
        adopted in another frame keeps the id that it has there.
        """
        if not (masks := _voxels.adopted(labels, self._items, self._volume)):
            raise ValueError("labels holds no objects, other than accepted ones")
        ids = self._adopt({self.frame: masks}, refit, tracked=True)
        return np.array([ids[label] for label in masks], np.int32)

    def _adopt(
        self, masks: Mapping[int, Mapping[int, Mask]], refit: bool, tracked: bool
    ) -> dict[int, int]:
        """Add the objects of each frame, by their labels, in one step. Returns each label's id."""
        if refit and self._history.setup.requested.shape == "tube":
            raise ValueError("tubes cannot be refitted from labels; draw their centre lines")
        ids = _imports.numbered(masks, self._history, tracked)
        with self.step():
            for frame, own in masks.items():
                with self._visiting(frame):
                    volume = self._volume
                    edits: Edits = dict.fromkeys(_voxels.covered(self._items, own.values(), volume))
                    for label, mask in own.items():
                        radius = volume.radius(int(np.count_nonzero(mask.voxels)))
                        edits[ids[label]] = (
                            Item(mask.middle(volume.spacing), float(radius))
                            if refit
                            else _voxels.holding(None, mask, volume)
                        )
                    self._apply(edits)
        return ids

    def configure(self, settings: Settings) -> None:
        """Replace the settings. Those left open are estimated from the present centres."""
        settings = checked_settings(settings)
        everything = [item for items in self._history.frames.values() for item in items.values()]
        shape = self._history.setup.requested.shape
        if settings.shape != shape and not all(item.accepted for item in everything):
            raise ValueError(f"accept or remove every {shape} before changing the shape")
        self._apply({}, Setup(settings))

    def learn(self, progress: Progress | None = None) -> Model:
        """Learn from the accepted objects of all frames, and outline the others to the same taste.

        Where that would not help, it warns and changes nothing.
        """
        check_progress(progress)
        setup, teachers = self._history.setup, []
        settings = replace(setup.fixed or setup.requested, model=None)
        for frame, items in sorted(self._history.frames.items()):
            masks = [(item._mask, item.centre) for item in items.values()]
            if examples := [
                Example(mask.low, mask.voxels, centre) for mask, centre in masks if mask
            ]:
                volume = self._frames.volume(frame)
                others = Lines.of([centre for mask, centre in masks if not mask], volume.ndim)
                teachers.append(Teacher(volume, examples, others, settings))
        model = learn_from(teachers, self._threads, progress)
        if model._changes_outlines:
            fixed = setup.fixed and replace(setup.fixed, model=model)
            self._apply({}, Setup(replace(setup.requested, model=model), fixed))
        return model

    def find_rest(
        self, progress: Progress | None = None, *, strictness: float | None = None
    ) -> Labels:
        """Add the frame's other objects that are like those it has, and return their ids.

        An empty frame takes after the nearest that has objects; with none at all, any object is
        sought. Present objects only give way at shared borders. `strictness` is as for
        `find_objects`; to change it, undo and call again, which needs no second search.
        """
        check_progress(progress)
        find.least_chance(strictness)
        return self._find(strictness, None, progress)

    def _find(
        self, strictness: float | None, within: Box | None, progress: Progress | None
    ) -> Labels:
        history, volume = self._history, self._volume
        waiting, used = part_of(progress, 0, 0), self._used_frames()
        requested = history.setup.requested
        any_channel = volume.channels > 1 and requested.channel is None and requested.surfaces == 1
        if used:
            frame = min(used, key=lambda each: abs(each - self.frame))
            plan = self._finder.plan(
                self._live_at(frame, waiting), self._deleted(frame), any_channel
            )
        else:
            plan = find.make_plan(volume, self.settings, self._threads, waiting)
        live, deleted = self._solved(waiting), self._deleted(self.frame)
        shapes = self._finder.shapes(live, plan, deleted, strictness, within, progress)
        centres = volume.to_indices(shapes[:, 0])
        search = 1 + max((item._search for item in history.items.values()), default=0)
        ids = self._history.new_ids(len(centres))
        found: Edits = {i: Item(c[None], _search=search) for i, c in zip(ids, centres, strict=True)}
        # The search's channel becomes the setting, unless the objects' own estimate gave it.
        chosen = any_channel and (not used or isinstance(plan.settings.channel, int))
        if found:
            self._apply(
                found, Setup(replace(requested, channel=plan.settings.channel)) if chosen else None
            )
        return np.array(ids, np.int32)

    def carry(self, frame: int) -> None:
        """Go to another frame, and copy there the centres of this frame's objects that it lacks."""
        items, tubes = self._items, self.settings.shape == "tube"
        with self.step():
            self.frame = frame
            there = self._items
            ids = [
                label
                for label in items
                if label not in there and (len(items[label].centre) > 1) == tubes
            ]
            first = _checks.repeats(there, [items[label].centre for label in ids])
            fresh = [label for label, at in zip(ids, first, strict=True) if at >= len(there)]
            fixed = [item._mask for item in there.values() if item._mask]
            taken = _voxels.covered(
                {label: Item(items[label].centre) for label in fresh}, fixed, self._volume
            )
            fresh = sorted(set(fresh) - taken)
            self._apply(
                {
                    label: Item(items[label].centre, items[label].radius, items[label].smoothness)
                    for label in fresh
                }
            )

    # History and files

    def step(self) -> AbstractContextManager[None]:
        """Edits within this `with` block are one step to undo. An exception takes them all back."""
        return self._history.step()

    @property
    def can_undo(self) -> bool:
        return bool(self._history.done)

    @property
    def can_redo(self) -> bool:
        return bool(self._history.undone)

    def undo(self) -> bool:
        """Take back the last step, in whichever frame it was made. False if there is none."""
        return self._history.travel(self._history.done, self._history.undone)

    def redo(self) -> bool:
        return self._history.travel(self._history.undone, self._history.done)

    def save(self, path: _file.AnyPath, source: Mapping[str, Any] | None = None) -> None:
        """Write a .pqpbo file, or leave the old one whole.

        `source` is JSON about the image. By default it is that of the last save or load. A frame
        that cannot be solved is saved with its clicks and marks, and without outlines.
        """
        setup, used = self._history.setup, self._used_frames()
        before, self._saved = self._saved, {}
        for frame in used:
            items, saved = self._history.frames[frame], before.get(frame)
            if saved and (saved.setup, saved.items) == (setup, items):
                self._saved[frame] = saved
                continue
            with suppress(OSError, ValueError):
                live = self._live_at(frame, None)
                masks = {label: live.mask(label) for label in items if not items[label].accepted}
                self._saved[frame] = Snapshot(setup, live.items, masks)
        estimated = setup.fixed
        with suppress(OSError, ValueError):
            estimated = self._settings_at(used[0]) if used else None
        self._witnesses.watch(self.frame, [])
        file = Path(path).absolute()
        source = _source.moved(*self._source, file) if source is None else dict(source)
        contents = Contents(self._history, self._saved, estimated)
        _file.write(path, self._frames, contents, self._witnesses, source)
        self._source = source, file

    @classmethod
    def load(cls, path: _file.AnyPath, image: Any, *, threads: int | None = None) -> Self:
        """Open a .pqpbo file. A damaged or newer one, or the wrong image, raises ValueError."""
        notes = cls.__new__(cls)
        about = _file.describe(path)
        notes._start(*_file.read(path, about, image), threads)
        notes._source = about.source, Path(path).absolute()
        return notes

    @property
    def _items(self) -> Items:
        return self._history.items

    @property
    def _volume(self) -> ImageVolume:
        return self._frames.volume(self._history.frame)

    def _solved(self, progress: Progress | None = None) -> LiveLabels:
        return self._follow(self._live, self.frame, progress)

    @contextmanager
    def _visiting(self, frame: int) -> Iterator[None]:
        before, self.frame = self.frame, frame
        try:
            yield
        finally:
            self.frame = before

    def _used_frames(self) -> list[int]:
        return sorted(frame for frame, items in self._history.frames.items() if items)

    def _settings_at(self, frame: int) -> Settings:
        return self._estimates.settings(self._history.setup, frame, self._history.frames[frame])

    def _unused(self) -> list[str]:
        return costs.unused(self._volume, self._history.setup.requested, self.settings)

    def _live_at(self, frame: int, progress: Progress | None) -> LiveLabels:
        live = self._live if frame == self.frame else LiveLabels(self._volume, self._threads)
        return self._follow(live, frame, progress)

    def _deleted(self, frame: int) -> Floats:
        """The centres of a frame's deleted objects."""
        points = [point for own, point in self._history.deleted if own == frame]
        return np.array(points, np.float64).reshape(-1, self._volume.ndim)

    def _follow(self, live: LiveLabels, frame: int, progress: Progress | None) -> LiveLabels:
        volume, items = self._frames.volume(frame), self._history.frames[frame]
        if frame in self._loaded:
            with suppress(ValueError):  # Later edits or settings may make the frame solvable.
                self._follow_file(live, frame, progress)
        settings = self.settings if frame == self.frame else self._settings_at(frame)
        if not items:  # Any estimates will do.
            settings = costs.complete(volume, Lines.of([], volume.ndim), settings, self._threads)
        live.follow(volume, settings, items, progress)
        return live

    def _follow_file(self, live: LiveLabels, frame: int, progress: Progress | None) -> None:
        """Solve a frame as it was saved. Where that gives other outlines, the file's stand in."""
        loaded = self._loaded[frame]
        settings = self._estimates.settings(loaded.setup, frame, loaded.items)
        live.follow(self._frames.volume(frame), settings, loaded.items, progress)
        for label, saved in loaded.masks.items():
            own, kept = live.mask(label), loaded.items[label]._kept
            if kept and not (own.equals(saved) if own else saved is None):
                kept.solution = live.solution(label)
                live.items[label] = replace(live.items[label])  # So that it is painted again.
        del self._loaded[frame]

    def _apply(self, edits: Edits, setup: Setup | None = None) -> None:
        history = self._history
        with self.step():
            history.apply(edits, setup or history.setup)
            if history.setup.fixed and not self._used_frames():
                history.apply({}, Setup(history.setup.requested))
            # Estimating now refuses the edit itself, if the settings do not suit the image.
            _ = self.settings
        self._witnesses.watch(self.frame, [item.centre[0] for item in edits.values() if item])

    def _fix(self, edits: Edits, gains: bool = False) -> None:
        """Apply edits of accepted objects' voxels, and leave every other outline as it is.

        If objects only make `gains`, their neighbours do step back to keep the gap.
        """
        live = self._solved() if edits else self._live
        with self.step():
            self._apply(edits)
            items = self._items
            if not (edits and items) or (gains and self.settings.gap):
                return
            fixed = [item._mask for item in edits.values() if item and item._mask]
            keeping: Edits = {
                label: replace(
                    items[label], _kept=Kept(_voxels.without(kept.mask, fixed), kept.solution)
                )
                for label, kept in live.keep(self._volume, self.settings, items).items()
            }
            self._apply(keeping)

    def _mask(self, id: int) -> Mask | None:
        return self._items[id]._mask or self._solved().mask(id)

    def _nearest(self, point: Floats, kind: Kind) -> int:
        """The object that a mark is most likely meant for."""
        owner = int(self.labels[tuple(self._volume.voxels(point[None])[0])])
        if kind == "outside" and owner:
            return owner
        outlines = self.result._outlines
        distances = np.linalg.norm(
            (outlines.tips(0)[..., -len(point) :] - point) * self.spacing, axis=2
        )
        if not distances.size:
            raise ValueError("there is no object to correct, other than accepted ones")
        # A point that is inside one object already is being claimed for another.
        claimed = (outlines.labels == owner) & (kind == "inside")
        return int(
            outlines.labels[np.argmin(distances.min(1) + claimed * (self.settings.radius or 0))]
        )
