"""Keeping a layer of centres and an annotation in step.

Each row carries its object's label as a feature. The worker thread gives out labels, so until its
answer comes, a new row carries a negative token in its place.
"""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Shapes

from napari_pqpbo import Annotation
from napari_pqpbo.io.centres import Floats
from napari_pqpbo.slg.lines import checked_lines, name_rows
from napari_pqpbo.widgets._outcome import Frame
from napari_pqpbo.widgets._source import Source

LABEL = "pqpbo_label"
DROPPED = -(2**62)  # In place of a label, for a row that is to be removed. No token gets this low.
ROUNDING = 1e-6  # In voxels: what a trip through a layer's transform may change.


@dataclass(frozen=True, eq=False)
class Entry:
    """An object as the layer holds it."""

    points: Floats
    radius: float | None

    def same_place(self, points: Floats) -> bool:
        """Whatever their order, since a tube's points are sorted along it."""
        own = self.points
        if own.tobytes() == points.tobytes():  # The rule, and far quicker to find.
            return True
        if len(own) > 1:
            own, points = (p[np.lexsort(p.T.round(3))] for p in (own, points))
        return own.shape == points.shape and bool(abs(own - points).max() < ROUNDING)


@dataclass
class Changes:
    """What the user did to the layer, by label or token."""

    added: dict[int, Entry] = field(default_factory=dict)
    moved: dict[int, Entry] = field(default_factory=dict)
    resized: dict[int, Entry] = field(default_factory=dict)
    removed: list[int] = field(default_factory=list)
    outside: list[int] = field(default_factory=list)  # Rows that are left out.

    def __bool__(self) -> bool:
        return bool(self.added or self.moved or self.resized or self.removed)


class CentreLink:
    def __init__(self, source: Source, layer: Layer, shape: str) -> None:
        self.source, self.layer, self._shape = source, layer, shape
        self.writing = False
        self._lines = isinstance(layer, Shapes)
        self._known: dict[Frame, dict[int, Entry]] = {}
        self._tokens = count(-1, -1)
        self._labels: dict[int, int] = {}  # Of each token. The worker thread fills it.
        self._features: dict[tuple[Frame, int], dict[Any, Any]] = {}  # For undo to restore.
        self._write(self.table().assign(**{LABEL: 0}))

    def knows(self, frame: Frame) -> bool:
        return frame in self._known

    def select(self, frame: Frame, labels: list[int]) -> None:
        rows = self._rows(frame)
        with self._quietly():
            self.layer.selected_data = set(rows[np.isin(self._keys()[rows], labels)].tolist())

    def labels_of(self, rows: list[int]) -> list[int]:
        return [key for key in dict.fromkeys(self._keys()[rows].tolist()) if key > 0]

    def read(self, frame: Frame) -> Changes:
        """What has changed in a frame of the layer since it was last read or written."""
        known, now, changes = self._known.get(frame, {}), {}, Changes()
        if LABEL not in self.layer.feature_defaults:  # The user has replaced the features.
            self._relabel()
        before = self._keys().tolist()
        keys = before.copy()
        for rows, entry in self._entries(frame):
            key = next((keys[r] for r in rows if keys[r] in known and keys[r] not in now), None)
            if key is None and not self.source.holds(entry.points).all():
                changes.outside.append(rows[0])
                key = 0
            elif key is None:
                key = next(self._tokens)
                changes.added[key] = entry
            else:
                if not known[key].same_place(entry.points):
                    changes.moved[key] = entry
                if known[key].radius != entry.radius:
                    changes.resized[key] = entry
            now[key] = entry
            for row in rows:
                keys[row] = key
        now.pop(0, None)
        changes.removed = [key for key in known if key not in now]
        self._known[frame] = now
        if keys != before:
            self.layer.features[LABEL] = keys  # In place, which spares napari a redraw.
        return changes

    def apply(
        self, changes: Changes, notes: Annotation, also: Callable[[], None] | None = None
    ) -> list[str]:
        """On the worker thread, make the changes, and `also`, as one step. Returns warnings."""

        def present(keys: Any) -> Iterator[tuple[int, int]]:
            labels, objects = ((key, self._labels.get(key, key)) for key in keys), notes.objects
            return ((key, label) for key, label in labels if label in objects)

        entries, labels, taken = list(changes.added.values()), [], set(notes.objects)
        if len(entries) == 1 and taken:  # A click that is refused leaves no point behind.
            self._labels.update(dict.fromkeys(changes.added, DROPPED))
        with notes.step():
            if removed := [label for _, label in present(changes.removed)]:
                notes.remove(removed)
            for key, label in present(changes.moved):
                notes.move(label, self._centres([changes.moved[key]], notes)[0])
            for key, label in present(changes.resized):
                notes.adjust(label, changes.resized[key].radius, notes.objects[label].smoothness)
            if entries:
                radii = [np.nan if entry.radius is None else entry.radius for entry in entries]
                labels = notes.add(self._centres(entries, notes), radii).tolist()
            if also is not None:
                also()
        repeated = set()
        for token, label in zip(changes.added, labels, strict=True):
            if label in taken:
                repeated.add(label)
            self._labels[token] = DROPPED if label in taken else label
            taken.add(label)
        if not repeated:
            return []
        return [f"The same spot was clicked twice in {name_rows(sorted(repeated), 'object')}."]

    def write(self, frame: Frame, objects: Mapping[int, Any]) -> None:
        """Make a frame of the layer show these objects. Rows that were refused stay, unlabelled."""
        known: dict[int, Entry] = {}
        keys, rows = self._keys(), self._rows(frame)
        before = keys.copy()
        for key, entry in self._known.get(frame, {}).items():
            label = self._labels.get(key, max(key, 0))
            if key < 0:
                keys[rows[keys[rows] == key]] = label
            if label:
                known[label] = entry
        if len(relabelled := np.flatnonzero(keys != before)):
            self.layer.features[LABEL] = keys
            for row in self.layer.features.iloc[relabelled].to_dict("records"):
                self._features[frame, row[LABEL]] = row
        stale = [
            label
            for label, entry in known.items()
            if label not in objects or not entry.same_place(objects[label].centre)
        ]
        for label in stale:
            del known[label]
        resized = [label for label in known if known[label].radius != objects[label].radius]
        self._known[frame] = known
        fresh = {
            label: record
            for label, record in objects.items()
            # A tube that was only painted has no centre line to show.
            if label not in known and (self._shape == "blob" or len(record.centre) > 1)
        }
        if stale or fresh or resized:
            table = self.table()
            for label in resized:
                known[label] = Entry(known[label].points, objects[label].radius)
                table.loc[rows[keys[rows] == label], "radius"] = objects[label].radius or np.nan
            table = self._remove(table, rows[np.isin(keys[rows], stale)])
            self._write(self._append(table, frame, fresh))

    def remove_rows(self, rows: list[int]) -> None:
        with self._quietly():
            self.layer.remove(rows)

    def set_features(self, row: int, values: Mapping[str, Any]) -> None:
        table = self.table()
        if not table.reindex(columns=list(values)).loc[row].equals(pd.Series(values)):
            for name, value in values.items():
                table.loc[row, name] = value
            self._write(table)

    def _relabel(self) -> None:
        """Give rows their labels again, by where they lie."""
        keys = np.zeros(len(self.layer.data), np.int64)
        for frame, known in self._known.items():
            places = {entry.points.round(3).tobytes(): key for key, entry in known.items()}
            for rows, entry in self._entries(frame):
                keys[rows] = places.get(entry.points.round(3).tobytes(), 0)
        self._write(self.table().assign(**{LABEL: keys}))

    def _entries(self, frame: Frame) -> Iterator[tuple[list[int], Entry]]:
        """Each object of a frame, with its rows. A tube is none until it has two points."""
        centres = self.source.centres(self.layer, frame)
        if not len(centres):
            return
        owners, radii = centres.owners(self._shape), centres.radii()
        rows = centres.rows
        if self._shape == "blob":
            for row, point, radius in zip(
                rows.tolist(), centres.positions, radii.tolist(), strict=True
            ):
                yield [row], Entry(point[None], None if math.isnan(radius) else radius)
            return
        for own in pd.Series(owners).groupby(owners).indices.values():
            given = radii[own][~np.isnan(radii[own])].tolist()
            radius = statistics.mean(given) if given else None  # Exact if all are equal.
            if len(own) > 1:
                yield rows[own].tolist(), Entry(centres.positions[own], radius)

    def _centres(self, entries: list[Entry], notes: Annotation) -> Any:
        if self._shape == "blob":
            return np.concatenate([entry.points for entry in entries])
        if self._lines:
            return [entry.points for entry in entries]
        rows = [np.insert(entry.points, 0, tube, axis=1) for tube, entry in enumerate(entries)]
        return checked_lines(np.concatenate(rows), notes._volume, "tube").paths()  # In order.

    def _rows(self, frame: Frame) -> Any:
        return np.unique(self.source.centres(self.layer, frame).rows)

    def _keys(self) -> Any:
        features = self.layer.features
        intact = LABEL in features and features[LABEL].dtype == np.int64
        return (features if intact else self.table())[LABEL].to_numpy(copy=True)

    def table(self) -> pd.DataFrame:
        """The layer's features, with the two that the link needs."""
        table: pd.DataFrame = self.layer.features.reindex(range(len(self.layer.data)))
        keys = pd.to_numeric(table.get(LABEL, pd.Series(0, table.index)), errors="coerce")
        radii = table.get("radius", pd.Series(np.nan, table.index))
        radii = radii.astype(float) if radii.dtype.kind in "iu" else radii
        return table.assign(radius=radii, **{LABEL: keys.fillna(0).astype(np.int64)})

    def _remove(self, table: pd.DataFrame, rows: Any) -> pd.DataFrame:
        if len(rows):
            self.remove_rows(rows.tolist())
        return table.drop(index=rows).reset_index(drop=True)

    def _append(self, table: pd.DataFrame, frame: Frame, fresh: dict[int, Any]) -> pd.DataFrame:
        if not fresh:
            return table
        paths = [self.source.in_other(self.layer, frame, r.centre) for r in fresh.values()]
        added: list[dict[Any, Any]] = []
        for (label, record), path in zip(fresh.items(), paths, strict=True):
            row = dict(self._features.get((frame, label), {}))
            if self._shape == "tube" and not self._lines and "id" not in row:
                row["id"] = unused_id([*table.get("id", ()), *(r["id"] for r in added)])
            row |= {LABEL: label, "radius": record.radius or np.nan}
            added += [row] * (1 if self._lines else len(path))
            self._known[frame][label] = Entry(record.centre, record.radius)
        with self._quietly():
            if self._lines:
                self.layer.add_paths(paths)
            else:
                self.layer.add(np.concatenate(paths))
            self.layer.selected_data = set()
        return pd.concat([table, pd.DataFrame(added)], ignore_index=True)

    def _write(self, table: pd.DataFrame) -> None:
        layer, defaults = self.layer, self.layer.feature_defaults
        with self._quietly():
            layer.features = table
            kept = {name: defaults[name][0] for name in defaults if name in table}
            fallback = {name: column[0] for name, column in layer.feature_defaults.items()}
            layer.feature_defaults = fallback | {"radius": np.nan} | kept | {LABEL: 0}

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        was, self.writing = self.writing, True
        try:
            yield
        finally:
            self.writing = was


def unused_id(ids: Any) -> int:
    numbers = pd.to_numeric(pd.Series(ids, dtype=object), errors="coerce").dropna()
    return int(numbers.max()) + 1 if len(numbers) else 1
