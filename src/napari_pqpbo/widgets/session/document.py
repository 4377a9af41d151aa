"""One image and the one annotation that it owns. Edits go in by the queue, and updates come out."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QObject, Signal

from napari_pqpbo import Settings
from napari_pqpbo.annotation import Row, ViewedAnnotation
from napari_pqpbo.core.voxels import Slices
from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.layers.brush import Brush, Stroke
from napari_pqpbo.widgets.layers.calibration import calibrate_from_inner
from napari_pqpbo.widgets.layers.centres import Rearranged
from napari_pqpbo.widgets.layers.labels import LABELS
from napari_pqpbo.widgets.layers.region import REGION
from napari_pqpbo.widgets.layers.source import PLACEMENT, ROLE, Frame, Source
from napari_pqpbo.widgets.layers.views import Views
from napari_pqpbo.widgets.session import edits
from napari_pqpbo.widgets.session.autosave import Autosave
from napari_pqpbo.widgets.session.editor import Answer, Edit, Editor, Focus, State
from napari_pqpbo.widgets.session.inputs import Inputs
from napari_pqpbo.widgets.session.measures import Measures
from napari_pqpbo.widgets.session.messages import Kind
from napari_pqpbo.widgets.session.queue import EditQueue

Then = Callable[[Any], object]


class Document(QObject):
    changed = Signal()
    selection_changed = Signal()
    queued = Signal()  # An edit has begun to wait for its answer.
    layer_made = Signal(object)

    def __init__(self, source: Source, queue: EditQueue, settings: Settings) -> None:
        super().__init__()
        self.source, self.queue, self.messages = source, queue, queue.messages
        self.inputs = Inputs(source)
        self.editor = Editor(self.inputs, settings)  # For the worker's thread only.
        self._state = self.editor.state()
        self.views = Views(source, self._adopt_layer, self._follow_centres, self.select)
        self.brush = Brush(self.views.labels, source, self.paint, self._pick)
        self.autosave = Autosave(self)
        self.measures = Measures(self)
        self.closed = False
        self.strictness = 0.5
        self.searched_with: dict[Frame, float] = {}  # The strictness of each frame's last search.
        self.waiting = 0  # Edits that have not had their answer.
        self._selecting = 0  # Those of them that select what is already shown as selected.
        self._solved: dict[Frame, tuple[Settings, list[str]]] = {}  # Estimates and warnings.
        self._stale: set[Frame] = set()
        self._place: object = None
        # Changes of an image's transform come one property at a time.
        self._rebinding, self._turning = Later(self._rebind), Later(source.show_space)
        for event, follow in self._events():
            event.connect(follow)
        queue.idle.connect(self._refresh_one)

    @property
    def frame(self) -> Frame:
        return self.views.frame

    @property
    def state(self) -> State:
        """As of the last answer, and of the frame in view."""
        can_undo = self._state.can_undo or self.views.owned.just_deleted
        last, frame = self._state, self.inputs.number(self.frame)
        if (last.frame, last.can_undo) == (frame, can_undo):
            return last  # With what it has counted already.
        return replace(last, frame=frame, can_undo=can_undo)

    @property
    def estimates(self) -> Settings:
        """The settings with what was estimated in the frame in view."""
        solved = self._solved.get(self.frame) if self.rows else None
        return self.inputs.for_user(solved[0]) if solved else self._state.chosen

    @property
    def rows(self) -> dict[int, Row]:
        return self.views.rows

    @property
    def selected(self) -> list[int]:
        return self.views.selected

    @property
    def unsaved(self) -> bool:
        """Whether there is work that the user's file lacks."""
        has_work = bool(self._state.objects or self.autosave.saved_as)
        return has_work and self._state.revision != self.autosave.saved_revision

    @property
    def pending(self) -> bool:
        """Whether something that the user did has not yet been followed."""
        return self._rebinding.pending or self._turning.pending or self.views.owned.retry.pending

    def edit(
        self,
        edit: Edit | None,
        then: Then | None = None,
        *,
        frame: Frame | None = None,
        overdrawn: Slices | None = None,
        one_step: bool = True,
    ) -> None:
        """Queue an edit of the frame in view. `then` gets its value, once its result is shown."""
        if edit is not None:
            self.views.owned.just_deleted = False
            self.autosave.schedule()
        options = {"solve": True, "one_step": one_step, "overdrawn": overdrawn}
        self._submit(edit, then, self.frame if frame is None else frame, **options)

    def read(self, look: Edit, then: Then | None = None, *, in_frame: bool = True) -> None:
        """Queue work that leaves the objects as they are. Most of it needs the frame in view."""
        options = {"solve": False, "one_step": False, "overdrawn": None}
        self._submit(look, then, self.frame if in_frame else None, **options)

    def select(self, labels: Iterable[int]) -> None:
        """Select objects by their labels, which shows at once."""
        focus = Focus(tuple(labels))
        self._refocus(focus, lambda editor: editor.select(focus.labels))

    def configure(self, chosen: Settings) -> None:
        """Replace all settings."""
        self.edit(lambda editor: editor.configure(chosen))

    def use_inner(self, layer: Layer | None) -> None:
        """Read the inner surface from another layer."""
        if layer is not None:
            calibrate_from_inner(self.source, layer)
        self._rebind(Inputs(self.source, layer))

    def paint(self, strokes: Mapping[Frame, Stroke]) -> None:
        self.messages.say("")
        first, *others = strokes
        voxels = strokes[first][0]
        box = tuple(map(slice, voxels.min(0).tolist(), (voxels.max(0) + 1).tolist()))
        by_number = {self.inputs.number(frame): stroke for frame, stroke in strokes.items()}
        self._stale.update(others)
        self.edit(partial(edits.paint, by_number), frame=first, overdrawn=box)

    def replace_notes(self, notes: ViewedAnnotation, inputs: Inputs) -> None:
        """Go on with an annotation from a file. What was unsaved stays among the autosaves."""
        self.autosave.let_go()
        self.autosave, self.inputs = Autosave(self, notes.revision), inputs
        self._rebinding.stop()
        self.read(lambda editor: editor.start(notes, inputs), in_frame=False)
        self.edit(None)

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
        self.brush.release()
        self.measures.close()
        self.views.close(self.inputs.image)

    def _submit(
        self, edit: Edit | None, then: Then | None, frame: Frame | None, **options: Any
    ) -> None:
        if self._rebinding.pending:
            self._rebind()
        number = None if frame is None else self.inputs.number(frame)
        is_edit = edit is not None and options["solve"]
        self.waiting += 1
        self.queue.submit(
            partial(self.editor.run, edit, number, **options), partial(self._show, then, is_edit)
        )
        if self.waiting == 1:
            self.queued.emit()

    def _show(self, then: Then | None, is_edit: bool, answer: Answer) -> None:
        self.waiting -= 1
        update, (before, state) = answer.update, (self._state, answer.state)
        frame, self._state = None if update is None else self.inputs.frame(update.frame), state
        if is_edit and self.views.shown:
            self.messages.add("")  # Whatever was noted before this edit may no longer be true.
        for text, kind in answer.told:
            self._tell(text, kind, frame)
        if self.closed or not self.source.alive:
            return
        for number in state.objects.keys() | before.objects.keys():
            same = state.objects.get(number) == before.objects.get(number)
            if not same or state.outlining != before.outlining:
                self._stale.add(self.inputs.frame(number))
        if update is not None and frame is not None:
            self._stale.discard(frame)
            self._solved[frame] = update.settings, update.warnings
            self.views.apply(frame, update, update.settings.surfaces)
        self.views.search_radius = state.chosen.max_radius
        if not self._selecting:
            self._show_focus(state.focus)
        if then is not None and not answer.failed:
            with self.messages.showing_errors():
                then(answer.value)
        if update is None and state.chosen == before.chosen:
            self.views.draw_slice()
            self.selection_changed.emit()
        else:
            self._draw()

    def _tell(self, text: str, kind: Kind, frame: Frame | None) -> None:
        """What is said of another image or frame than the one in view names that."""
        if not self.views.shown:
            if kind != "note":
                self.messages.add(f"In '{self.source.layer.name}': {text}", kind)
        elif frame in (None, self.frame):
            self.messages.add(text, kind)
        else:
            self.messages.add(f"In frame {', '.join(map(str, frame or ()))}: {text}", kind)

    def _draw(self) -> None:
        self.views.draw()
        self.measures.schedule()
        if self.views.shown:
            unused = self._solved[self.frame][1] if self.frame in self._solved else []
            self.messages.stand([*(w for row in self.rows.values() for w in row.warnings), *unused])
        self.changed.emit()

    def _show_focus(self, focus: Focus) -> None:
        views, state = self.views, self.state
        views.chosen, views.ringed = focus.labels, focus.ringed
        self.brush.aim(focus.brush_label(state.items, state.next_id))

    def _refocus(self, focus: Focus, edit: Edit) -> None:
        """Show a selection now, and keep earlier edits' answers from showing theirs."""

        def settled(_nothing: None) -> None:
            self._selecting -= 1
            if not self._selecting:
                self._show_focus(self._state.focus)
                self.views.draw_slice()
                self.selection_changed.emit()

        self._selecting += 1
        self.read(edit)
        self.queue.submit(lambda _: None, settled)
        self._show_focus(focus)
        self.views.draw_slice()
        self.selection_changed.emit()

    def _pick(self, label: int) -> None:
        self._refocus(Focus((label,), brush=label), partial(edits.pick, label, label in self.rows))

    def _refresh_one(self) -> None:
        """Frames that an edit of another one has changed are solved while nothing else is to do."""
        if self._stale and not self.queue.busy:
            frame = self.frame if self.frame in self._stale else min(self._stale)
            self._stale.discard(frame)
            self.edit(None, frame=frame)

    def _events(self) -> list[tuple[Any, Callable[[Any], None]]]:
        dims, image = self.source.viewer.dims.events, self.source.layer.events
        layers = self.source.viewer.layers.events  # Another layer may be another channel.
        return [
            *(
                (x, self.measures.schedule)
                for x in (layers.inserted, layers.removed, layers.renamed)
            ),
            *((event, self._follow_view) for event in (dims.point, dims.ndisplay, dims.order)),
            *((getattr(image, name), self._rebinding.start) for name in (*PLACEMENT, "data")),
        ]

    def _follow_view(self, _event: object = None) -> None:
        source, ndisplay = self.source, self.source.viewer.dims.ndisplay
        if not (self.views.shown and source.alive) or source.viewer.dims.ndim < source.layer.ndim:
            return
        frame = source.frame_in_view()
        if (place := (frame, source.channel_in_view(), ndisplay)) == self._place:
            self.views.draw_slice()
            return
        if frame != self.frame:
            self.messages.leave_view()
            self.strictness = self.searched_with.get(frame, self.strictness)
            self.measures.forget()
        if ndisplay == 3:
            self._turning.start()
        self.views.frame, self._place = frame, place
        if not self._selecting:
            self._show_focus(self._state.focus)
        self._refresh_one()
        self._draw()

    def _rebind(self, inputs: Inputs | None = None) -> None:
        """Go on with the image's present data and voxel size."""
        self._rebinding.stop()
        if not self.source.alive:
            return
        now = inputs or Inputs(self.source, self.inputs.inner_layer)
        if not now.same_as(self.inputs):
            self.inputs = now
            self.edit(lambda editor: editor.rebind(now), one_step=False)

    def _adopt_layer(self, layer: Layer) -> None:
        if layer.metadata[ROLE] == LABELS[0]:
            self.brush.follow(layer)
        if layer.metadata[ROLE] == REGION:
            for event in (layer.events.data, layer.events.visible):
                event.connect(lambda _event: self.selection_changed.emit())
        self.layer_made.emit(layer)

    def _follow_centres(self, change: Rearranged) -> None:
        self.messages.say("")
        self.edit(partial(edits.rearrange, change.moves, change.added), frame=change.frame)
