"""Segment from boundaries: the dock widget."""

from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points
from qtpy.QtCore import QCoreApplication, QEvent
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.widgets.boundaries.clicking import TOOLS, ClickTools
from napari_pqpbo.widgets.boundaries.form import CutForm, GraphForm
from napari_pqpbo.widgets.boundaries.handover import hand_over
from napari_pqpbo.widgets.boundaries.job import Answer, Click, Job, Voxel
from napari_pqpbo.widgets.boundaries.layers import OBJECTS, Layers
from napari_pqpbo.widgets.layers.centres import CENTRES, centre_style
from napari_pqpbo.widgets.layers.source import ROLE, Frame
from napari_pqpbo.widgets.panels.controls import button, column, form, row, scrolling
from napari_pqpbo.widgets.panels.dock import WIDTH_IN_DIGITS
from napari_pqpbo.widgets.panels.image import ImagePanel, LayerMenu
from napari_pqpbo.widgets.panels.status import Status
from napari_pqpbo.widgets.plugin.commands import dock
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.messages import CancelledError
from napari_pqpbo.widgets.session.queue import EditQueue, Progress


@dataclass
class _Work:
    """What the user has done in one frame of one image."""

    clicks: list[Click] = field(default_factory=list)
    given: set[Voxel] = field(default_factory=set)  # Centres that were handed over from here.


class BoundariesWidget(QWidget):
    """Find every object of a tissue from its boundaries, with no clicks."""

    _open = False

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        viewer = self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._job: Job | None = None
        self._layers: Layers | None = None
        self._answer: Answer | None = None
        self._frame: Frame = ()
        # Of each image, by its axes, its shape and the frame.
        self._works: WeakKeyDictionary[Layer, dict[object, _Work]] = WeakKeyDictionary()
        self._work = _Work()
        self._waiting: deque[Callable[[], None]] = deque()  # Gestures, for the cut before them.
        self._first: Voxel | None = None  # Of a pair of clicks.
        self._centres: Layer | None = None
        self._points: list[list[float]] = []
        self._requests = 0
        self._handed = False  # Since the last request.

        self.queue = EditQueue()
        self.messages = self.queue.messages
        self.status, self.image = Status(self.queue), ImagePanel(viewer, self.messages)
        self.centres = LayerMenu(
            viewer,
            lambda layer: (
                isinstance(layer, Points) and layer.metadata.get(ROLE, CENTRES) == CENTRES
            ),
            "A layer with a point in some objects.",
        )
        centres = QWidget()
        new = button(
            "New", "Make a layer to click centres in.", partial(self._do, self._new_centres)
        )
        form(centres).addRow("Centres", row(self.centres, new, stretch_first=True))
        self.graph_form, self.cut_form = GraphForm(viewer), CutForm()
        self.tools = ClickTools(viewer, self._objects_layer)
        actions: dict[str, tuple[str, Callable[[], None]]] = {
            "Segment": ("Build the graph of the frame in view, and cut it.", self.segment),
            "Take back": (
                "Take back the last merge, split or leaving out.",
                partial(self._in_turn, self._take_back),
            ),
            "Add outlines": (
                "Add the objects to the annotation as they are, as accepted ones. Undo is there.",
                partial(self._hand_over, False),
            ),
            "Add centres": (
                "Give a centre in each object to Segment from centres, which outlines it anew.",
                partial(self._hand_over, True),
            ),
        }
        self.buttons = self.tools.buttons | {
            name: button(name, tip, partial(self._do, act)) for name, (tip, act) in actions.items()
        }
        self._after = column(
            row(*self.tools.buttons.values(), self.buttons["Take back"]),
            row(self.buttons["Add outlines"], self.buttons["Add centres"]),
        )
        parts = (
            self.image,
            centres,
            self.graph_form,
            self.buttons["Segment"],
            self.cut_form,
            self._after,
        )
        layout = QVBoxLayout(self)
        layout.addWidget(scrolling(column(*parts)), 1)
        layout.addWidget(self.status)
        self.setMinimumWidth(WIDTH_IN_DIGITS * self.fontMetrics().horizontalAdvance("0"))

        self.image.source_changed.connect(self._follow_source)
        self.centres.picked.connect(self._follow_centres)
        self.cut_form.changed.connect(self._solve)
        self.tools.changed.connect(self._follow_tool)
        self.tools.clicked.connect(self._click)
        self.queue.idle.connect(self._go_on)
        QCoreApplication.instance().aboutToQuit.connect(self._shut)
        self.image.renew()
        self._follow_centres()
        self._open = True

    @property
    def busy(self) -> bool:
        drawing = self._layers is not None and self._layers.retry.pending
        return self.queue.busy or self.image.pending or drawing

    def segment(self) -> None:
        """Build the graph of the frame in view, and cut it."""
        source = self.image.required()
        frame = source.frame_in_view()
        job, works = self.graph_form.job(source, frame), self._works
        work = works.setdefault(source.layer, defaultdict(_Work))[source.axes, source.shape, frame]

        def begin() -> None:
            self._job, self._work = job, work
            self._frame, self._answer, self._first = frame, None, None
            self._after.setEnabled(False)
            self._solve()

        if not self._waiting:
            self.queue.cancel(waiting_too=True)
        self._in_turn(begin)

    def annotation(self) -> Controller:
        """That of Segment from centres, which is opened if need be."""
        return dock(self.viewer).controller

    def event(self, event: QEvent) -> bool:
        closing = event.type() == QEvent.Type.Close
        if closing or (event.type() == QEvent.Type.ParentChange and not self.parent()):
            self._shut()
        return bool(super().event(event))

    def _do(self, action: Callable[[], None]) -> None:
        with self.messages.gesture():
            action()

    def _in_turn(self, gesture: Callable[[], None]) -> None:
        """Which objects a click means is known only once the earlier ones have had their cut."""
        self._waiting.append(gesture)
        self._go_on()

    def _go_on(self) -> None:
        while self._waiting and not self.queue.busy:
            with self.messages.showing_errors():
                self._waiting.popleft()()

    def _shut(self) -> None:
        if self._open:
            self._open, self._job = False, None
            self._waiting.clear()
            self.queue.cancel(waiting_too=True)
            self.tools.close()
            self.image.release()

    def _solve(self, _event: object = None) -> None:
        """Ask for a cut. One that is under way is dropped, but a graph is built to its end."""
        job, clicks = self._job, list(self._work.clicks)
        if job is None:
            return
        request = self._requests = self._requests + 1
        self._handed = False
        with self.messages.showing_errors():
            options = self.cut_form.options() | {"centres": self._centre_voxels()}

            def work(progress: Progress) -> Answer | None:
                def while_wanted(done: float) -> None:
                    if request != self._requests:
                        raise CancelledError
                    progress(done)

                with suppress(CancelledError):
                    while_wanted(0)
                    job.build(progress)
                    return job.answer(options, clicks, while_wanted)
                return None

            self.queue.submit(work, partial(self._show, job, request))
        self._show_clicks()

    def _show(self, job: Job, request: int, answer: Answer | None) -> None:
        if (
            answer is None
            or job is not self._job
            or request != self._requests
            or self.image.pending
        ):
            return
        assert self._layers is not None
        assert job.graph is not None
        self._answer = answer
        self._layers.show_objects(self._frame, answer.labels)
        self.graph_form.show_guess(job.graph.boundaries)
        place = f"Frame {', '.join(map(str, self._frame))}: " if self._frame else ""
        self.status.line.setText(place + answer.summary)
        self.messages.add(TOOLS.get(self.tools.tool, ""))
        self._after.setEnabled(True)

    def _show_clicks(self) -> None:
        begun = [Click(self.tools.tool, (self._first,))] if self._first else []
        if self._layers is not None and self._job is not None:
            self._layers.show_clicks(self._frame, self._work.clicks + begun)

    def _objects_layer(self) -> Layer | None:
        return None if self._layers is None else self._layers.get(OBJECTS)

    def _centre_voxels(self) -> list[list[int]]:
        """Return the user's centres. Those that a cut gave would bar its own correction."""
        source, layer = self.image.required(), self._centres
        if layer is None or not self.cut_form.apart.isChecked():
            return []
        points = source.centres(layer, self._frame).positions
        last = np.subtract(source.image().shape, 1)
        voxels = np.rint(points[source.holds(points)]).clip(0, last).astype(int).tolist()
        return [voxel for voxel in voxels if tuple(voxel) not in self._work.given]

    def _click(self, position: Any) -> None:
        with self.messages.gesture():
            source = self.image.required()
            if self.viewer.dims.ndisplay == 3:
                raise ValueError("Corrections are made on slices: switch to the 2D view.")
            point = source.from_world(position)[source.space]
            self._in_turn(partial(self._use_tool, self.tools.tool, source.frame_in_view(), point))

    def _use_tool(self, tool: str, frame: Frame, point: Floats) -> None:
        voxel = self._voxel_at(frame, point)
        if tool != "leave out" and self._first is None:
            self._first = voxel
            self.messages.add("Now click the other one.")
            self._show_clicks()
            return
        click = Click(tool, (self._first, voxel) if self._first else (voxel,))
        self._drop_first()
        self._record(click)
        self._solve()

    def _drop_first(self) -> None:
        self._first = None
        self._show_clicks()

    def _voxel_at(self, frame: Frame, point: Floats) -> Voxel:
        source = self.image.required()
        if self._answer is None or frame != self._frame:
            raise ValueError("This frame has no objects yet. Press Segment.")
        labels = self._answer.cut.labels
        voxel = tuple(np.rint(point).clip(0, np.subtract(labels.shape, 1)).astype(int).tolist())
        if not source.holds(point) or not labels[voxel]:
            raise ValueError("That click was outside the objects.")
        return voxel

    def _record(self, click: Click) -> None:
        """Add a click. Earlier ones that it reverses, on the same objects, are dropped."""
        assert self._answer is not None
        labels, clicks = self._answer.cut.labels, self._work.clicks

        def objects(voxels: Any) -> set[int]:
            return {labels[tuple(voxel)] for voxel in voxels}

        hit = objects(click.voxels)
        if click.kind == "merge" and len(hit) == 2 and hit <= objects(self._centre_voxels()):
            raise ValueError(
                "Each of them holds a centre. Delete one, or untick Keep the centres apart."
            )
        if click.kind == "split" and len(set(click.voxels)) == 1:
            raise ValueError("Click on two different places to split them.")
        opposite = {"merge": "split", "split": "merge"}.get(click.kind, click.kind)
        reversed_ = [old for old in clicks if old.kind == opposite and objects(old.voxels) == hit]
        clicks[:] = [old for old in clicks if old not in reversed_]
        if not (reversed_ and click.kind == "leave out"):
            clicks.append(click)

    def _take_back(self) -> None:
        if self._first is None and not self._work.clicks:
            raise ValueError("There is no click to take back.")
        if self._first is None:
            self._work.clicks.pop()
        self._first = None
        self._solve()

    def _hand_over(self, refit: bool) -> None:
        if self._answer is None or self.queue.busy or self.image.pending:
            raise ValueError("Wait for the objects first.")
        source, labels = self.image.required(), self._answer.labels
        if not labels.any():
            raise ValueError("Every object is left out.")
        self.tools.use("")
        self._handed = True
        then = partial(self._handed_over, self._work)
        hand_over(self.annotation(), source, self._frame, labels, refit, then)
        if self._layers is not None:
            self._layers.hide()

    def _handed_over(self, work: _Work, centres: Floats) -> None:
        work.given.update(map(tuple, np.rint(centres).astype(int).tolist()))
        if self._open and self._handed:
            self.messages.say(f"Added {len(centres):,} to the annotation.")

    def _new_centres(self) -> None:
        source = self.image.required()
        style = {"ndim": source.ndim, **centre_style(source.shape), **source.placement()}
        layer = self.viewer.add_points(name="centres to keep apart", **style)
        layer.mode = "add"
        self.centres.pick(layer)

    def _follow_tool(self) -> None:
        self._in_turn(self._drop_first)
        self.messages.say(TOOLS.get(self.tools.tool, ""))

    def _follow_source(self) -> None:
        self._job, self._answer, self._handed = None, None, False
        self._waiting.clear()
        self.queue.cancel(waiting_too=True)
        self.tools.use("")
        source = self.image.source
        if self._layers is not None:
            self._layers.close(kept=[OBJECTS])
        self._layers = None if source is None else Layers(source, reshown=self._show_clicks)
        self.graph_form.describe(None if source is None else source.image())
        self.status.line.setText("")
        self._after.setEnabled(False)

    def _follow_centres(self) -> None:
        if self._centres is not None:
            self._centres.events.set_data.disconnect(self._follow_points)
        layer = self.centres.layer
        self._centres = layer if isinstance(layer, Points) else None
        if self._centres is not None:
            self._centres.events.set_data.connect(self._follow_points)
        self._follow_points()

    def _follow_points(self, _event: object = None) -> None:
        """Objects that were handed over do not follow the annotation's edits."""
        points = [] if self._centres is None else self._centres.data.tolist()
        moved, self._points = points != self._points, points
        if moved and not self._handed and self.cut_form.apart.isChecked():
            self._solve()
