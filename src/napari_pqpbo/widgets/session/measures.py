"""The measures of the frame in view, which follow its edits whenever the user pauses."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd
from qtpy.QtCore import QObject, Signal

from napari_pqpbo.annotation import Row
from napari_pqpbo.measuring.filters import passing
from napari_pqpbo.measuring.measure import table_from
from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.layers.colours import Colouring
from napari_pqpbo.widgets.layers.source import TABLE, Source, full_resolution
from napari_pqpbo.widgets.layers.views import Views
from napari_pqpbo.widgets.session.editor import Editor, State
from napari_pqpbo.widgets.session.inputs import Inputs
from napari_pqpbo.widgets.session.messages import CancelledError
from napari_pqpbo.widgets.session.queue import EditQueue, Progress
from napari_pqpbo.widgets.session.tables import Shown, whole_table

PAUSE_MILLISECONDS = 300
MOST_CHANGED = 200  # With more changed objects, all are measured anew.


class Measurable(Protocol):
    """What the measures need of their document."""

    source: Source
    inputs: Inputs
    editor: Editor
    queue: EditQueue
    views: Views
    waiting: int

    @property
    def state(self) -> State: ...


@dataclass(frozen=True)
class _Measured:
    """A table, and what it is of. `key` stands for the frame, the channels and the ring."""

    key: object
    rows: dict[int, Row]
    table: pd.DataFrame


class Measures(QObject):
    """An edit that comes while they are being taken goes first."""

    changed = Signal()

    def __init__(self, document: Measurable) -> None:
        super().__init__()
        self._document = document
        self._last: _Measured | None = None
        self._shown: Shown | None = None
        self._pause, self._running = Later(self.refresh, PAUSE_MILLISECONDS), False
        self._failure = ""
        self._column: str | None = None
        self._trial: tuple[str, ...] | None = None
        self.left_out: frozenset[int] = frozenset()  # By the filter of the settings.
        self.going: frozenset[int] = frozenset()  # Those that only the trial would leave out.
        self.fault = ""  # Why there is no table, or why the filter cannot be applied.

    @property
    def table(self) -> pd.DataFrame | None:
        """With a row for every object, whether it passes the filter or not."""
        return None if self._last is None else self._last.table

    @property
    def pending(self) -> bool:
        return self._pause.pending or self._running

    def schedule(self, _event: object = None) -> None:
        self._pause.start()

    def show(self, column: str | None, trial: tuple[str, ...] | None) -> None:
        """Colour the objects by a column, and mark those that a `trial` filter would leave out."""
        if (column, trial) != (self._column, self._trial):
            self._column, self._trial = column, trial
            self._announce()

    def forget(self) -> None:
        """Drop the table at once, since another frame has come into view."""
        if self._last is not None or self._failure:
            self._last, self._failure = None, ""
            self._announce()

    def refresh(self) -> None:
        self._pause.stop()
        document = self._document
        if not (document.source.alive and document.views.shown):
            return
        if document.waiting or self._running:  # The rows in view may not be the editor's.
            self._pause.start()
            return
        state, rows, last = document.state, dict(document.views.rows), self._last
        if not rows:
            self.forget()
            return
        shown = self._shown = Shown.of(document.source, document.inputs.inner_layer)
        arrays = [id(full_resolution(layer)) for layer in document.source.channel_layers()]
        names = [image.names for image in shown.channels]
        key = state.frame, document.inputs, arrays, names, state.chosen.ring, state.chosen.surfaces
        if last and (last.key, last.rows) == (key, rows):
            self._announce()
            return
        reach = 2 + 2 * (state.chosen.ring or 0) / np.array(shown.image.spacing)
        work = partial(self._measure, state.frame, shown, key, rows, last, reach)
        self._running = True
        document.queue.submit(work, partial(self._take, state.frame))

    def close(self) -> None:
        """The labels outlive their image, and keep its whole table."""
        self._pause.stop()
        document, shown = self._document, self._shown
        layers = document.views.labels.layers

        def keep(table: pd.DataFrame) -> None:
            for layer in layers:
                layer.metadata[TABLE] = table

        def measure(progress: Progress) -> pd.DataFrame:
            document.editor.progress = progress
            image = document.inputs.image
            return whole_table(document.editor, Shown(image, shown.channels if shown else [image]))

        if layers and document.state.objects:
            document.queue.submit(measure, keep)

    def _measure(
        self,
        frame: int,
        shown: Shown,
        key: object,
        rows: dict[int, Row],
        last: _Measured | None,
        reach: np.ndarray,
        progress: Progress,
    ) -> _Measured | Exception:
        """This runs on the worker's thread."""

        def giving_way(fraction: float) -> None:
            if self._document.waiting:
                raise CancelledError
            progress(fraction)

        due = _affected(last.rows, rows, reach) if last and last.key == key else None
        try:
            with (notes := self._document.editor.notes).visiting(frame):
                table = notes.measured(shown.channels, giving_way, due)
            if last and due is not None:
                same = last.table[last.table["label"].isin(rows.keys() - due)]
                parts = [each for each in (same, table) if len(each)]
                joined = pd.concat(parts).sort_values("label", ignore_index=True)
                table = table_from(joined.drop(columns="neighbour_distance"))
        except Exception as error:
            return error
        return _Measured(key, rows, table)

    def _take(self, frame: int, measured: _Measured | Exception) -> None:
        self._running = False
        if isinstance(measured, CancelledError) or frame != self._document.state.frame:
            if self._document.waiting:  # It gave way, and was not cancelled by the user.
                self._pause.start()
            return
        self._last = None if isinstance(measured, Exception) else measured
        self._failure = f"Nothing is measured: {measured}" if self._last is None else ""
        self._announce()

    def _announce(self) -> None:
        table, views, self.fault = self.table, self._document.views, self._failure
        self.left_out = self._failing(self._document.state.chosen.keep)
        failing = self.left_out if self._trial is None else self._failing(self._trial)
        self.going = failing - self.left_out
        values = None
        if table is not None and self._column in table:
            values = table.set_index("label")[self._column]
        if self._document.source.alive:
            views.describe(table, self.left_out)
            views.colour(Colouring(values, failing & self.left_out, self.going))
        self.changed.emit()

    def _failing(self, conditions: tuple[str, ...]) -> frozenset[int]:
        if (table := self.table) is None:
            return frozenset()
        try:
            return frozenset(table["label"][~passing(table, conditions)].tolist())
        except ValueError as error:
            self.fault = str(error)
            return frozenset()


def _affected(before: dict[int, Row], now: dict[int, Row], reach: np.ndarray) -> set[int] | None:
    """Return the objects that have changed, or lie within `reach` of one; None if that is many."""
    changed = [label for label in before | now if before.get(label) is not now.get(label)]
    if len(changed) > MOST_CHANGED:
        return None
    low, high = np.array([row.corners for row in now.values()]).transpose(1, 0, 2)
    near = np.zeros(len(now), bool)
    for corners in (rows[k].corners for rows in (before, now) for k in changed if k in rows):
        near |= ((low <= corners[1] + reach) & (high >= corners[0] - reach)).all(1)
    return {*np.array(list(now))[near].tolist(), *(now.keys() & changed)}
