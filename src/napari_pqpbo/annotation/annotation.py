"""The editable set of objects."""

import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo.annotation import (
    carrying,
    checks,
    drawing,
    finding,
    imports,
    learning,
    marking,
    storage,
)
from napari_pqpbo.annotation.checks import Ids
from napari_pqpbo.annotation.frames import Frames
from napari_pqpbo.annotation.history import Deleted, History, Setup
from napari_pqpbo.annotation.live import read_only
from napari_pqpbo.annotation.result import result_of
from napari_pqpbo.annotation.search_region import SearchRegion
from napari_pqpbo.annotation.storage import Contents
from napari_pqpbo.annotation.witnesses import Witnesses
from napari_pqpbo.annotation.workspace import Workspace
from napari_pqpbo.core.progress import Progress, check_progress, part_of
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.learning.learn import checked_complete, learn_from
from napari_pqpbo.slg.lines import (
    checked_lines,
    checked_point,
    checked_points,
    checked_radii,
    name_rows,
    repeats_warning,
)
from napari_pqpbo.slg.model import Model
from napari_pqpbo.slg.objects import MARK_KINDS, Item, Kind, Labels, Surface
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.settings import Settings, checked_settings, with_table_of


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
        self._start(Workspace(frames, nothing, Witnesses(frames), threads))

    def _start(self, work: Workspace) -> None:
        self._work, self._history, self._finder = work, work.history, finding.Finder(work)

    # Reading

    @property
    def settings(self) -> Settings:
        """The settings in use. Once the frame has objects, they include its estimates."""
        return self._work.settings

    @property
    def spacing(self) -> Floats:
        """The size of a voxel along each spatial axis."""
        return self._work.volume.spacing.copy()

    @property
    def objects(self) -> Mapping[int, Item]:
        """A read-only mapping from the id of each of the frame's objects to its description.

        Each has the attributes `centre`, `radius`, `smoothness`, `marks` and `accepted`.
        """
        return self._work.objects

    @property
    def labels(self) -> Labels:
        """The frame's objects, labelled by id. Later edits may change this read-only view.

        For a huge image it is a lazy array, of which slices and single voxels are cheap.
        """
        labels: Labels = read_only(self._work.solved().labels)
        return labels

    @property
    def inner_labels(self) -> Labels | None:
        """With two surfaces, the inner parts, labelled as in `labels`. Otherwise None."""
        inner: Labels | None = read_only(self._work.solved().inner)
        return inner

    @property
    def result(self) -> Segmentation:
        """The frame's `Segmentation`, which later edits do not change.

        Its table has three more columns than that of `segment`: accepted, unmet_marks and doubt.
        """
        return result_of(self._work.solved(), self._work.warnings())

    @property
    def frame(self) -> int:
        """The frame of a time-lapse that is being edited."""
        return self._history.frame

    @frame.setter
    def frame(self, frame: int) -> None:
        self._work.go_to(frame)

    def solve(self, progress: Progress | None = None) -> None:
        """Solve now. Whatever `progress` raises cancels the solve, and loses no edit."""
        check_progress(progress)
        self._work.solved(progress)

    # Editing

    def add(self, centres: Any, radii: ArrayLike | None = None) -> Labels:
        """Add an object for each centre.

        Parameters
        ----------
        centres, radii : array_like
            As for `segment`.

        Returns
        -------
        ndarray of int32
            The id of each. A click on the very spot of an earlier one warns, and gets its id.
        """
        return self._add(centres, radii, None)

    def _add(self, centres: Any, radii: ArrayLike | None, own_ids: Labels | None) -> Labels:
        lines = checked_lines(centres, self._work.volume, self.settings.shape)
        given = checked_radii(radii, len(lines))
        checks.require_free(self._work.items, lines.middles(), self._work.volume)
        paths = self._work.followed(lines).paths()
        old = list(self._work.items)
        first = checks.repeats(self._work.items, paths)
        new = first == len(old) + np.arange(len(paths))
        ids = np.array(old + [0] * len(paths), np.int32)
        fresh = self._history.new_ids(int(new.sum())) if own_ids is None else own_ids[new]
        ids[len(old) :][new] = fresh
        ids = ids[first]
        if not new.all():
            text = repeats_warning(np.flatnonzero(~new), name_rows(ids[~new], "object"))
            warnings.warn(text, stacklevel=3)
        rows = np.flatnonzero(new)
        self._work.apply({int(ids[k]): Item(paths[k], float(given[k]) or None) for k in rows})
        return ids

    def _path(self, centre: Any) -> Floats:
        """One object's checked centre, or a tube's line, which is followed from a single click."""
        line = checks.one_line(centre, self._work.volume, self.settings.shape)
        return self._work.followed(line).points

    def move(self, id: int, centre: Any) -> None:
        """Give the object `id` another centre, or a tube another centre line or click."""
        item = checks.editable(self._work.items, id)
        path = self._path(centre)
        checks.require_own_spot({k: each for k, each in self._work.items.items() if k != id}, path)
        checks.require_free(self._work.items, path[len(path) // 2, None], self._work.volume)
        self._work.apply({int(id): item._moved(path)})

    def remove(self, ids: Ids) -> None:
        """Delete one or more objects. `find_rest` then avoids them, and others like them."""
        history, ids = self._history, checks.known(self._work.items, ids)
        centres = [history.items[label].centre for label in ids]
        with self.step():
            self._work.apply(dict.fromkeys(ids))
            spots = [(self.frame, tuple(each[len(each) // 2].tolist())) for each in centres]
            history.deleted = Deleted(spots, history.deleted)

    def mark(
        self, id: int | None, point: ArrayLike, kind: Kind, surface: Surface = "nearest"
    ) -> int:
        """Correct an outline by saying where one point lies.

        Marks that cannot hold are named in `result.warnings`. Of two that conflict, the later one
        holds.

        Parameters
        ----------
        id : int or None
            The object. With None, it is the one whose outline is nearest.
        point : array_like
            In array indices.
        kind : {"inside", "outside", "boundary"}
            Whether the point is inside the object, outside it, or on its outline.
        surface : {"nearest", "outer", "inner"}
            Which of two surfaces to correct. An "outside" mark between the two counts as nearest
            to the outer one, which alone it can move.

        Returns
        -------
        int
            The id of the object that took the mark.

        Examples
        --------
        >>> notes = Annotation(np.hypot(*np.mgrid[-20:20, -20:20]) < 11)
        >>> (disc,) = notes.add([(20, 20)])
        >>> notes.mark(disc, (20, 28), "outside"), int(notes.labels[20, 28])
        (1, 0)
        """
        if kind not in MARK_KINDS:
            raise ValueError(f"kind must be one of {', '.join(MARK_KINDS)}, not {kind!r}")
        if surface not in get_args(Surface):
            raise ValueError(f"surface must be nearest, outer or inner, not {surface!r}")
        if surface == "inner" and self.settings.surfaces == 1:
            raise ValueError("there is no inner surface to mark, since the objects have one")
        points = checked_point(point, self._work.volume, "point")
        if kind != "boundary":
            points = self._work.volume.voxels(points).astype(np.float64)
        if id is not None:
            checks.editable(self._work.items, id)
        inner = surface == "inner"
        if id is None or (surface == "nearest" and self.settings.surfaces == 2):
            id, inner = marking.meant_for(self._work.solved(), id, points[0], kind, surface)
        item = checks.editable(self._work.items, id)
        marks = (*item.marks, (kind, tuple(points[0].tolist())))
        inner_marks = item.inner_marks | {len(item.marks)} if inner else item.inner_marks
        self._work.apply({int(id): replace(item, marks=marks, inner_marks=inner_marks)})
        return int(id)

    def unmark(self, id: int) -> None:
        """Drop all of an object's marks."""
        item = checks.editable(self._work.items, id)
        self._work.apply({int(id): replace(item, marks=(), inner_marks=frozenset())})

    def adjust(self, id: int, radius: float | None = None, smoothness: float | None = None) -> None:
        """Override the settings for one object.

        Parameters
        ----------
        id : int
            The object.
        radius, smoothness : float, optional
            Its rough radius, and its smoothness. None removes an earlier override.
        """
        item = checks.editable(self._work.items, id)
        own = Settings(radius=radius, smoothness=1 if smoothness is None else smoothness)
        smoothness = None if smoothness is None else own.smoothness
        self._work.apply({int(id): replace(item, radius=own.radius, smoothness=smoothness)})

    def split(self, id: int, centre: Any) -> int:
        """Split an object in two, between its own centre and a second one. Return the new id.

        The object is released, and loses its marks and overrides.
        """
        (id,) = checks.known(self._work.items, id)
        path = self._path(centre)
        checks.require_own_spot(self._work.items, path)
        with self.step():
            self.release(id)
            self._work.apply({id: Item(self._work.items[id].centre)})
            return int(self.add([path] if len(path) > 1 else path)[0])

    def merge(self, ids: Ids) -> int:
        """Join objects into one accepted object with all their voxels, and return the lowest id."""
        ids = sorted(checks.known(self._work.items, ids))
        if len(ids) < 2:
            raise ValueError("merging needs at least two objects")
        union = Mask.joined([*filter(None, self._work.masks(ids).values())])
        tube = Item(self._work.items[ids[0]].centre) if self.settings.shape == "tube" else None
        merged = drawing.holding(tube, union, self._work.volume)
        self._work.fix({**dict.fromkeys(ids), ids[0]: merged})
        return ids[0]

    def accept(self, ids: Ids) -> None:
        """Fix objects as they are now. No outline changes, but neighbours keep out from now on.

        Examples
        --------
        >>> notes = Annotation(np.hypot(*np.mgrid[-20:20, -20:20]) < 11)
        >>> notes.accept(notes.add([(20, 20)]))
        >>> notes.result.table["source"].tolist()
        ['stored']
        """
        work, items = self._work, self._work.items
        masks = work.masks(k for k in checks.known(items, ids) if not items[k].accepted)
        if empty := [label for label, mask in masks.items() if mask is None]:
            raise ValueError(f"there are no voxels to accept in {name_rows(empty, 'object')}")
        work.fix({k: drawing.holding(items[k], masks[k], work.volume, drawn=False) for k in masks})

    def release(self, ids: Ids) -> None:
        """Undo the acceptance of objects, so that they are outlined from their centres again."""
        items = self._work.items
        ids = [label for label in checks.known(self._work.items, ids) if items[label].accepted]
        tubes = self.settings.shape == "tube"
        if unfit := [label for label in ids if (len(items[label].centre) > 1) != tubes]:
            raise ValueError(
                f"{name_rows(unfit, 'object')} cannot be outlined as a {self.settings.shape}"
            )
        self._work.apply({label: replace(items[label], _mask=None, _drawn=False) for label in ids})

    def paint(self, voxels: ArrayLike, ids: ArrayLike) -> None:
        """Paint or erase voxels, as a brush does.

        An object that is painted or erased is accepted as it then is. Its neighbours do not grow
        into what is erased.

        Parameters
        ----------
        voxels : (n, ndim) array_like
            Array indices.
        ids : int or (n,) array_like
            The object that gets all of them, or one for each. 0 erases, and an unused id makes a
            new object.
        """
        if np.size(voxels):
            indices = self._work.volume.voxels(checked_points(voxels, self._work.volume, "voxels"))
            edits = drawing.brushed(self._work.solved(), indices, ids)
            self._work.fix(edits, gains=bool(np.all(ids)))

    def adopt(self, labels: ArrayLike, refit: bool = False) -> Labels:
        """Add the objects of a label image, such as another tool's.

        Each replaces the unaccepted objects whose centre it holds.

        Parameters
        ----------
        labels : array_like
            With the frame's spatial shape.
        refit : bool
            By default the objects are accepted as they are. If true, they are outlined anew from
            their centres and sizes.

        Returns
        -------
        ndarray of int32
            Their ids, which are their labels unless other objects have those. A label that was
            adopted in another frame keeps the id that it has there.
        """
        if not (masks := drawing.adopted(labels, self._work.items, self._work.volume)):
            raise ValueError("labels holds no objects, other than accepted ones")
        ids = imports.adopt(self._work, {self.frame: masks}, refit, tracked=True)
        return np.array([ids[label] for label in masks], np.int32)

    def configure(self, settings: Settings) -> None:
        """Replace the settings. Those left open are estimated from the present centres."""
        settings = checked_settings(settings)
        everything = [item for items in self._history.frames.values() for item in items.values()]
        shape = self._history.setup.requested.shape
        if settings.shape != shape and not all(item.accepted for item in everything):
            raise ValueError(f"accept or remove every {shape} before changing the shape")
        setup = self._history.setup
        same_outlines = with_table_of(settings) == with_table_of(setup.requested)
        fixed = with_table_of(setup.fixed, settings) if setup.fixed and same_outlines else None
        self._work.apply({}, Setup(settings, fixed))

    def learn(self, progress: Progress | None = None, *, complete: bool = False) -> Model:
        """Learn from the accepted and the deleted objects of all frames, and outline anew.

        It goes on from the settings' model. `complete` says that this frame lacks no object: then
        all its outlines are examples, and the rest of it is background. Where learning would not
        help, it warns and changes nothing.
        """
        check_progress(progress)
        setup, frames = self._history.setup, [self.frame] if checked_complete(complete) else []
        teachers = learning.teachers(self._work, frames, part_of(progress, 0, 0))
        model = learn_from(teachers, setup.fixed or setup.requested, self._work.threads, progress)
        if model._changes_outlines and model != setup.requested.model:
            fixed = setup.fixed and replace(setup.fixed, model=model)
            self._work.apply({}, Setup(replace(setup.requested, model=model), fixed))
        return model

    def find_rest(
        self,
        progress: Progress | None = None,
        *,
        strictness: float | None = None,
        within: ArrayLike | None = None,
        all_frames: bool = False,
    ) -> Labels:
        """Find and add the frame's other objects, which look like those that it has.

        An empty frame takes its examples from the nearest frame that has objects. With no objects
        at all, any kind is sought. Present outlines change only where they touch a new one.

        Parameters
        ----------
        progress : callable, optional
            As for `segment`.
        strictness : float, optional
            As for `find_objects`. To try another, undo and call again: the search is not repeated.
        within : array-like of bool, optional
            A mask of the frame's shape. Only objects whose centre lies in it are added. For a
            volume it may have the shape of one slice, and then holds for every slice.
        all_frames : bool
            Search every frame of a film, as one step. No id is used in two frames.

        Returns
        -------
        ndarray of int32
            The ids of the new objects.
        """
        check_progress(progress)
        find.least_chance(strictness)
        region = None if within is None else SearchRegion.of_mask(within, self._work.volume)
        return self._finder.add_rest(strictness, region, progress, all_frames)

    def carry(self, frame: int, progress: Progress | None = None, *, through: bool = False) -> None:
        """Go to another frame, and find there those of this frame's objects that it lacks.

        They keep their ids. One that has left the image is not carried, and of one that has
        divided, one daughter is. Marks and acceptance stay behind.

        Parameters
        ----------
        frame : int
            A later or an earlier frame. Objects should have moved by less than their width.
        progress : callable, optional
            As for `segment`.
        through : bool
            Carry them from each frame to the next until they reach `frame`, as one step.

        Examples
        --------
        >>> y, x = np.mgrid[:40, :70]
        >>> film = [np.hypot(y - 20, x - 20 - 6 * time) < 9 for time in range(5)]
        >>> notes = Annotation(film, time_axis=0)
        >>> (disc,) = notes.add([(20, 20)])
        >>> notes.carry(4, through=True)
        >>> notes.frame, notes.labels[20, [20, 44]].tolist()
        (4, [0, 1])
        """
        check_progress(progress)
        with self._work.visiting(frame):  # Refuses a frame that the film lacks.
            pass
        way = 1 if frame > self.frame else -1
        frames = range(self.frame + way, frame + way, way) if through else [frame]
        with self.step():
            for done, each in enumerate(frames):
                share = part_of(progress, done / len(frames), (done + 1) / len(frames))
                carrying.carry(self._work, each, share)

    # History and files

    def step(self) -> AbstractContextManager[None]:
        """Return a context in which all edits are one step to undo. An exception undoes them.

        Examples
        --------
        >>> notes = Annotation(np.hypot(*np.mgrid[-20:20, -20:20]) < 11)
        >>> with notes.step():
        ...     notes.adjust(notes.add([(20, 20)])[0], smoothness=3)
        >>> notes.undo(), len(notes.objects)
        (True, 0)
        """
        return self._history.step()

    def undo(self) -> bool:
        """Take back the last step, in whichever frame it was made. False if there is none."""
        return self._history.travel(self._history.done, self._history.undone)

    def redo(self) -> bool:
        """Make the last undone step again. False if there is none."""
        return self._history.travel(self._history.undone, self._history.done)

    def save(self, path: storage.AnyPath, source: Mapping[str, Any] | None = None) -> None:
        """Write a .pqpbo file. If that fails, an existing file stays as it was.

        A frame that cannot be solved is saved with its clicks and marks, and without outlines.

        Parameters
        ----------
        path : str or path-like
            The file.
        source : mapping, optional
            Anything about the image that JSON can hold. By default, that of the last save or load.

        Examples
        --------
        >>> image = np.hypot(*np.mgrid[-20:20, -20:20]) < 11
        >>> notes = Annotation(image)
        >>> ids = notes.add([(20, 20)])
        >>> notes.save("disc.pqpbo")
        >>> np.array_equal(Annotation.load("disc.pqpbo", image).labels, notes.labels)
        True
        """
        self._work.save(path, source)

    @classmethod
    def load(cls, path: storage.AnyPath, image: Any, *, threads: int | None = None) -> Self:
        """Open a .pqpbo file, given the image that it was made on.

        Raises
        ------
        ValueError
            If the file is damaged, is of a newer release, or belongs to another image.
        """
        notes = cls.__new__(cls)
        about = storage.describe(path)
        notes._start(Workspace(*storage.read(path, about, image), threads))
        notes._work.source = about.source, Path(path).absolute()
        return notes
