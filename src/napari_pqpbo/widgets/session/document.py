"""One image and the one annotation that it owns. Edits go in by the queue, and updates come out."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer, Signal

from napari_pqpbo import Settings
from napari_pqpbo.annotation import FrameUpdate, Row, ViewedAnnotation
from napari_pqpbo.io.sparse import Box
from napari_pqpbo.widgets.layers.brush import strokes
from napari_pqpbo.widgets.layers.centres import Rearranged
from napari_pqpbo.widgets.layers.source import PLACEMENT, Frame, Source
from napari_pqpbo.widgets.layers.views import Views
from napari_pqpbo.widgets.session import edits
from napari_pqpbo.widgets.session.autosave import Autosave
from napari_pqpbo.widgets.session.inputs import Inputs
from napari_pqpbo.widgets.session.queue import EditQueue, Progress

Edit = Callable[[ViewedAnnotation], Any]


@dataclass(frozen=True)
class State:
    """What the panels show of the annotation, besides its objects."""

    chosen: Settings
    estimates: Settings
    can_undo: bool = False
    can_redo: bool = False
    next_id: int = 1
    revision: int = 0
    counts: dict[int, int] = field(default_factory=dict)

    @property
    def outlining(self) -> Settings:
        """Equal for states that outline the same objects alike."""
        learned = self.estimates.costs == "learned"
        return replace(self.estimates, radius=None) if learned else self.estimates


class Document(QObject):
    changed = Signal()
    selection_changed = Signal()
    labels_made = Signal(object)

    def __init__(self, source: Source, queue: EditQueue, settings: Settings) -> None:
        super().__init__()
        self.source, self.queue, self.messages = source, queue, queue.messages
        self.inputs, self.state = Inputs(source), State(settings, settings)
        self.views = Views(source, self._adopt_labels, self._follow_centres, self.select)
        self.autosave = Autosave(self)
        self.closed = False
        self.strictness = 0.5
        self.last_search: tuple[int, int] | None = None  # The revision after it, and its finds.
        self.visited: set[int] = set()  # In this round of review.
        self.progress: Progress | None = None  # Of the job that runs.
        self._notes: ViewedAnnotation | None = None  # These two belong to the worker's thread.
        self._bound = self.inputs
        self._stale: set[Frame] = set()
        self._place: object = None
        # Changes of an image's transform come one property at a time.
        self._soon = QTimer(self, singleShot=True, interval=0, timeout=self._rebind)
        for event, follow in self._events():
            event.connect(follow)
        queue.idle.connect(self._refresh_one)

    @property
    def frame(self) -> Frame:
        return self.views.frame

    @property
    def rows(self) -> dict[int, Row]:
        return self.views.rows

    @property
    def selected(self) -> list[int]:
        return self.views.selected

    @property
    def pending(self) -> bool:
        """Whether something that the user did has not yet reached the queue."""
        return self.views.centres.pending or bool(self._soon.isActive())

    def edit(
        self,
        edit: Edit | None,
        then: Callable[[Any], object] | None = None,
        *,
        frame: Frame | None = None,
        overdrawn: Box | None = None,
        one_step: bool = True,
    ) -> None:
        """Queue an edit of the frame in view. `then` gets its value, once its result is shown.

        An edit that fails or is cancelled, or whose solve does, is taken back.
        """
        if self.views.centres.pending:
            self.views.centres.report()
        if self._soon.isActive():
            self._rebind()
        number = self.inputs.number(self.frame if frame is None else frame)
        self.queue.submit(
            partial(self._work, edit, number, overdrawn, one_step), partial(self._show, then)
        )
        if edit is not None:
            self.autosave.schedule()

    def read(self, look: Edit, then: Callable[[Any], object] | None = None) -> None:
        """Queue work that leaves the annotation as it is."""
        number = self.inputs.number(self.frame)

        def work(progress: Progress) -> Any:
            self.progress = progress
            with self.notes().visiting(number):
                return look(self.notes())

        self.queue.submit(work, then)

    def notes(self) -> ViewedAnnotation:
        """For the worker's thread only."""
        if self._notes is None:
            self._notes = self._bound.annotation(self.state.chosen)
        return self._notes

    def select(self, labels: Iterable[int], ringed: bool = True) -> None:
        self.views.ringed = ringed
        self.views.selected = [label for label in labels if label in self.rows]
        self.views.draw_slice()
        self._aim_brush()
        self.selection_changed.emit()

    def configure(self, chosen: Settings) -> None:
        self.edit(lambda notes: notes.configure(self._bound.for_solver(chosen)))

    def use_inner(self, layer: Layer | None) -> None:
        """Read the inner surface from another layer."""
        self._rebind(Inputs(self.source, layer))

    def replace_notes(self, notes: ViewedAnnotation, inputs: Inputs) -> None:
        """Go on with an annotation from a file. What was unsaved stays among the autosaves."""
        self.autosave.let_go()
        self.autosave, self.inputs = Autosave(self, notes.revision), inputs
        self._soon.stop()

        def swap(_progress: Progress) -> None:
            self._notes, self._bound = notes, inputs

        self._stale |= set(self.views.frames)
        self.queue.submit(swap)
        self.edit(None, lambda _: self._stale.update(map(inputs.frame, self.state.counts)))

    def show(self, shown: bool) -> None:
        self.views.shown = shown
        if shown:
            self.views.owned.unhide()
            self._place = None
            self._follow_view()
        else:
            self.views.owned.hide()

    def close(self) -> None:
        self.closed = True
        self.autosave.let_go()
        self.queue.idle.disconnect(self._refresh_one)
        for event, follow in self._events():
            event.disconnect(follow)
        if (layer := self.views.labels.layer) is not None:
            layer.events.paint.disconnect(self._follow_brush)
            layer.events.mode.disconnect(self._aim_brush)
        self.views.close()

    def paint(self, frame: Frame, voxels: Any, labels: Any) -> None:
        box = tuple(map(slice, voxels.min(0).tolist(), (voxels.max(0) + 1).tolist()))
        painted = [int(np.max(labels))]
        self.edit(
            lambda notes: notes.paint(voxels, labels),
            lambda _: self.select(painted if painted[0] else self.selected),
            frame=frame,
            overdrawn=box,
        )

    def _work(
        self,
        edit: Edit | None,
        frame: int,
        overdrawn: Box | None,
        one_step: bool,
        progress: Progress,
    ) -> tuple[Any, Exception | None, FrameUpdate, State]:
        notes, value, error, self.progress = self.notes(), None, None, progress
        notes.frame = frame
        try:
            with notes.step() if one_step else nullcontext():
                value = edit(notes) if edit else None
                update = notes.update(progress, overdrawn)
        except Exception as raised:
            error, update = raised, notes.update(None, overdrawn)
        history = notes.can_undo, notes.can_redo, notes.next_id, notes.revision, notes.counts
        chosen, estimates = map(self._bound.for_user, (notes.requested, notes.settings))
        return value, error, update, State(chosen, estimates, *history)

    def _show(
        self,
        then: Callable[[Any], object] | None,
        answer: tuple[Any, Exception | None, FrameUpdate, State],
    ) -> None:
        value, error, update, state = answer
        if self.closed or not self.source.alive:
            return
        if state.outlining != self.state.outlining:  # Settings hold for every frame.
            self._stale.update(map(self.inputs.frame, state.counts))
        frame, self.state = self.inputs.frame(update.frame), state
        self._stale.discard(frame)
        self.views.apply(frame, update, state.estimates.surfaces)
        self.views.search_radius = state.chosen.max_radius
        self.messages.warn(update.warnings)
        if error is not None:
            self.messages.fail(error)
        elif then is not None:
            with self.messages.showing_errors():
                then(value)
        self.views.draw()
        self._aim_brush()
        self.changed.emit()

    def _refresh_one(self) -> None:
        """Frames out of view follow the settings while nothing else is to be done."""
        if self._stale and not self.queue.busy:
            frame = self.frame if self.frame in self._stale else min(self._stale)
            self._stale.discard(frame)
            self.edit(None, frame=frame)

    def _events(self) -> list[tuple[Any, Callable[[Any], None]]]:
        dims, image = self.source.viewer.dims.events, self.source.layer.events
        return [
            *((event, self._follow_view) for event in (dims.point, dims.ndisplay, dims.order)),
            *((getattr(image, name), self._follow_image) for name in (*PLACEMENT, "data")),
        ]

    def _follow_view(self, _event: object = None) -> None:
        source = self.source
        if not (self.views.shown and source.alive) or source.viewer.dims.ndim < source.layer.ndim:
            return
        frame, place = (
            source.frame_in_view(),
            (source.channel_in_view(), source.viewer.dims.ndisplay),
        )
        if (frame, place) == self._place:
            self.views.draw_slice()
            return
        self.views.centres.report()
        self.views.frame, self._place = frame, (frame, place)
        self.views.draw()
        self._refresh_one()
        self.changed.emit()

    def _follow_image(self, _event: object) -> None:
        self._soon.start()

    def _rebind(self, inputs: Inputs | None = None) -> None:
        """Go on with the image's present data and voxel size."""
        self._soon.stop()
        if not self.source.alive:
            return
        now = inputs or Inputs(self.source, self.inputs.inner_layer)
        if not now.same_as(self.inputs):
            self.inputs = now

            def rebind(notes: ViewedAnnotation) -> None:
                now.take_over(notes, self._bound)
                self._bound = now

            self.edit(rebind, lambda _: self._stale.update(self.views.frames), one_step=False)

    def _adopt_labels(self, layer: Layer) -> None:
        layer.events.paint.connect(self._follow_brush)
        layer.events.mode.connect(self._aim_brush)
        self.labels_made.emit(layer)

    def _aim_brush(self, _event: object = None) -> None:
        """With nothing selected, the brush makes a new object."""
        label = self.selected[-1] if self.selected else self.state.next_id
        layer = self.views.labels.layer
        if layer is not None and layer.mode != "pan_zoom" and layer.selected_label != label:
            layer.selected_label = label

    def _follow_brush(self, event: Any) -> None:
        for frame, stroke in strokes(self.source, event.source, event.value).items():
            self.paint(frame, *stroke)

    def _follow_centres(self, change: Rearranged) -> None:
        self.edit(partial(edits.rearrange, change.changed, change.added), frame=change.frame)
