"""What a click or a stroke on the canvas does."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal
from skimage import draw

from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.widgets.layers.source import TAKES_CLICKS
from napari_pqpbo.widgets.session import edits
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.pointer import Pointer

MARKS = ("boundary", "inside", "outside")
BRUSH_MODES = ("paint", "erase", "fill", "polygon")
SELECTED_REACH = 1.0  # In radii. A mark further from the selected object goes to the nearest.
BRUSH_SIZE = 5


class Tools(QObject):
    """Move and Brush are modes of napari's own layers. The others act while it pans and zooms."""

    changed = Signal()

    def __init__(self, controller: Controller, in_view: Callable[[], bool]) -> None:
        """Clicks count only while the dock is `in_view`."""
        super().__init__()
        self._controller, self._viewer, self._own = controller, controller.viewer, "add"
        self._scribbler, self._active = edits.Scribbler(), None
        self._pointer = Pointer(
            self._viewer,
            lambda: in_view() and self.tool and self._mode() == "pan_zoom",
            self._click,
            self._drawing,
            self._stroke,
        )
        self._viewer.layers.selection.events.active.connect(self._follow_active)
        self._viewer.dims.events.ndisplay.connect(self._announce)
        self._follow_active()

    @property
    def tool(self) -> str:
        """The tool in use, or nothing while the user works on some other layer."""
        document, layer = self._controller.document, self._viewer.layers.selection.active
        if document is None or (layer is not None and layer.metadata.get(TAKES_CLICKS)):
            return ""
        if self._mode() == "pan_zoom":
            return self._own
        if layer is document.views.centres.layer:
            return {"select": "move", "add": "add"}.get(self._mode(), "")
        return "brush" * (layer is document.views.labels.layer and self._mode() in BRUSH_MODES)

    def use(self, tool: str) -> None:
        document = self._controller.required()
        views = document.views
        if tool in ("brush", "move") and views.labels.layer is None:

            def with_layers(_nothing: None) -> None:
                views.draw(restore=True)
                self.use(tool)

            document.edit(None, with_layers)
            return
        layer, mode, self._own = views.labels.layer or document.source.layer, "pan_zoom", tool
        if tool in ("brush", "scribble"):
            self._viewer.dims.ndisplay = 2
        if tool == "move":
            views.draw()
            layer, mode, self._own = views.centres.layer, "select", "select"
        elif tool == "brush" and layer.editable:
            mode, self._own = "paint", "select"
        for other in self._viewer.layers:
            other.metadata.pop(TAKES_CLICKS, None)
        self._viewer.layers.selection.active, layer.mode = layer, mode
        views.sketch = []
        self._announce()

    def click_at(self, point: Floats, label: int | None = None, adding: bool = False) -> None:
        """Use the tool at some indices. `adding` keeps the selection."""
        document, tool = self._controller.required(), self.tool
        under = int(document.views.labels.at(document.frame, point))
        if tool == "select":
            _select(document, under, adding)
        elif not document.source.holds(point):
            raise ValueError("That click was outside the image.")
        elif tool in MARKS:
            _selecting(
                document, partial(_mark, label or _selected_near(document, point), point, tool)
            )
        elif tool == "split":
            if not under:
                raise ValueError("To split an object, click in the part of it that has no centre.")
            _selecting(document, lambda notes: notes.split(under, point))
            self.use("add")
        elif document.state.chosen.shape == "tube":
            self._extend_tube(document, point)
        else:
            _adding(document, partial(edits.add, point))

    def close(self) -> None:
        self._pointer.close()
        self._viewer.layers.selection.events.active.disconnect(self._follow_active)
        self._viewer.dims.events.ndisplay.disconnect(self._announce)
        if self._active is not None:
            self._active.events.mode.disconnect(self._announce)
        self._viewer.scene.camera.mouse_pan = self._mode() == "pan_zoom"

    def _mode(self) -> str:
        layer = self._viewer.layers.selection.active
        return "pan_zoom" if layer is None else str(layer.mode)

    def _drawing(self) -> bool:
        own = self.tool in ("scribble", "brush") and self._mode() == "pan_zoom"
        return own and self._viewer.dims.ndisplay == 2

    def _announce(self, _event: object = None) -> None:
        if self._mode() == "pan_zoom":
            self._viewer.scene.camera.mouse_pan = not self._drawing()
        self.changed.emit()

    def _follow_active(self, _event: object = None) -> None:
        if self._active is not None:
            self._active.events.mode.disconnect(self._announce)
        self._active = self._viewer.layers.selection.active
        if self._active is not None:
            self._active.events.mode.connect(self._announce, position="last")
        self._announce()

    def _click(self, event: Any) -> None:
        messages, adding = (
            self._controller.messages,
            bool({"Shift", "Control"} & set(event.modifiers)),
        )
        with messages.showing_errors():
            messages.say("")
            document = self._controller.required()
            source = document.source
            if len(event.dims_displayed) == 2 or len(source.space) == 2:
                self.click_at(source.from_world(event.position)[source.space], adding=adding)
                return
            ray = source.ray(event.position, event.view_direction)
            if self.tool == "select":
                steps: Any = (
                    np.linspace(*ray, 2 * int(np.linalg.norm(ray[1] - ray[0])) + 2) if ray else []
                )
                seen = document.views.labels.at(document.frame, np.reshape(steps, (-1, 3)))
                _select(document, int([*seen[seen > 0], 0][0]), adding)
            elif self.tool != "add" or document.state.chosen.shape == "tube":
                raise ValueError("That is done on slices: switch to the 2D view.")
            elif ray is None:
                raise ValueError("That click was outside the image.")
            else:
                _adding(document, partial(edits.add_along, *ray))

    def _extend_tube(self, document: Document, point: Floats) -> None:
        """A click continues the selected tube. With none, two clicks begin one."""
        views, label = document.views, next(iter(document.selected[-1:]), None)
        points = np.array([*(at for _, at in views.sketch), point])
        views.sketch = [("inside", point)] if label is None and len(points) == 1 else []
        views.draw_slice()
        if not views.sketch:
            _selecting(document, partial(edits.extend_tube, label, points))

    def _stroke(self, way: list[Any], event: Any, ended: bool) -> None:
        with self._controller.messages.showing_errors():
            document = self._controller.required()
            source, views, inside = document.source, document.views, "Shift" not in event.modifiers
            points = source.from_world(way)[:, source.space]
            look = "stroke" if inside else "background stroke"
            views.sketch = [] if ended else [(look, point) for point in points]
            views.draw_slice()
            if not ended:
                return
            line: Any = draw.line_nd
            lines = [
                np.transpose(line(*ends, endpoint=True)) for ends in pairwise([points[0], *points])
            ]
            voxels = np.concatenate(lines)
            if self.tool == "brush":
                voxels = _widened(document, voxels)
            if not len(voxels := voxels[source.holds(voxels)]):
                raise ValueError("That stroke was outside the image.")
            if self.tool == "brush":
                document.paint(
                    document.frame, voxels, [*document.selected, document.state.next_id][0] * inside
                )
                return
            label = _selected_near(document, *voxels[[0, len(voxels) // 2, -1]])
            image, stroke = document.inputs.whole().frame(document.frame), self._scribbler.stroke
            _selecting(
                document,
                lambda notes: stroke(label, voxels, inside, image, document.progress, notes),
            )


def _selecting(document: Document, edit: Callable[[ViewedAnnotation], int]) -> None:
    document.edit(edit, lambda label: document.select([label]))


def _adding(document: Document, edit: Callable[[ViewedAnnotation], int]) -> None:
    """A new object shows itself, and needs no ring."""
    first_new = document.state.next_id
    document.edit(edit, lambda label: document.select([label], ringed=label < first_new))


def _mark(label: int | None, point: Floats, kind: Any, notes: ViewedAnnotation) -> int:
    return notes.mark(label, point, kind)


def _select(document: Document, label: int, adding: bool) -> None:
    kept = document.selected if adding else []
    document.select([k for k in kept if k != label] if label in kept else [*kept, label])


def _selected_near(document: Document, *points: Floats) -> int | None:
    if len(document.selected) != 1:
        return None
    row = document.rows[document.selected[0]]
    beyond = np.maximum(row.corners[0] - np.array(points), np.array(points) - row.corners[1]).clip(
        0
    )
    nearest = np.linalg.norm(beyond * document.inputs.image.spacing, axis=1).min()
    return None if nearest > SELECTED_REACH * row.columns["radius"] else document.selected[0]


def _widened(document: Document, voxels: Any) -> Any:
    """By a disc on the slice, of the size that the labels layer's brush has."""
    source, layer = document.source, document.views.labels.layer
    reach = (BRUSH_SIZE if layer is None else layer.brush_size) // 2
    sides = [0 if axis in source.across() else reach for axis in source.space]
    offsets = np.argwhere(np.ones(2 * np.array(sides) + 1, bool)) - sides
    offsets = offsets[np.linalg.norm(offsets, axis=1) <= reach + 0.3]
    return np.unique((voxels[:, None] + offsets).reshape(-1, len(sides)), axis=0)
