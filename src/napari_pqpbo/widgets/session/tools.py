"""What a click or a stroke on the canvas does."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal
from skimage import draw

from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.widgets.layers.brush import AIMED
from napari_pqpbo.widgets.layers.region import REGION, region_layer
from napari_pqpbo.widgets.layers.source import TAKES_CLICKS
from napari_pqpbo.widgets.session import edits
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.pointer import Pointer

MARKS = ("boundary", "inside", "outside")
BRUSH_MODES = ("paint", "erase", "fill", "polygon")
BRUSH_SIZE = 5


class Tools(QObject):
    """Move, Brush and Region are modes of napari's layers. The rest act while it pans and zooms."""

    changed = Signal()

    def __init__(self, controller: Controller, in_view: Callable[[], bool]) -> None:
        """Clicks count only while the dock is `in_view`."""
        super().__init__()
        self._controller, self._viewer, self._own = controller, controller.viewer, "add"
        self._active = None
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
        if layer is document.views.owned.get(REGION):
            return REGION
        if layer is document.views.centres.layer:
            return {"select": "move", "add": "add"}.get(self._mode(), "")
        return "brush" * (layer is document.views.labels.layer and self._mode() in BRUSH_MODES)

    def use(self, tool: str) -> None:
        document = self._controller.required()
        views = document.views
        if tool in ("brush", "move") and None in (views.labels.layer, views.centres.layer):
            views.draw(restore=True)
        layer, mode, self._own = views.labels.layer or document.source.layer, "pan_zoom", tool
        if tool in ("brush", "scribble", REGION):
            self._viewer.dims.ndisplay = 2
        if tool == "move":
            views.draw()
            layer, mode, self._own = views.centres.layer, "select", "select"
        elif tool == REGION:
            layer, mode, self._own = region_layer(views.owned), "add_rectangle", "add"
        elif tool == "brush" and layer.editable:
            mode, self._own = "paint", "select"
        for other in self._viewer.layers:
            other.metadata.pop(TAKES_CLICKS, None)
        self._viewer.layers.selection.active, layer.mode = layer, mode
        views.sketch = []
        self._announce()

    def click_at(self, point: Floats, label: int | None = None, adding: bool = False) -> None:
        """Use the tool at some indices. A mark goes to `label`; `adding` is the Shift key."""
        document, tool = self._controller.required(), self.tool
        point = np.array(point, float)
        inside = document.source.holds(point)
        if tool == "select":
            document.edit(partial(edits.select_at, point[None][[inside]], adding))
        elif not inside:
            raise ValueError("That click was outside the image.")
        elif tool in MARKS:
            document.edit(partial(edits.mark, tool, point, label))
        elif tool == "split":
            document.edit(partial(edits.split, point))
            self.use("add")
        else:
            document.edit(partial(edits.add, point, adding=adding))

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
        adding = bool({"Shift", "Control", "Meta"} & set(event.modifiers))
        with self._controller.messages.gesture():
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
                document.edit(partial(edits.select_at, np.reshape(steps, (-1, 3)), adding))
            elif self.tool != "add":
                raise ValueError("That is done on slices: switch to the 2D view.")
            elif ray is None:
                raise ValueError("That click was outside the image.")
            else:
                document.edit(partial(edits.add_along, *ray))

    def _stroke(self, way: list[Any], event: Any, ended: bool) -> None:
        with self._controller.messages.gesture():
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
                document.paint({document.frame: (voxels, AIMED if inside else 0)})
            else:
                document.edit(partial(edits.scribble, voxels, inside))


def _widened(document: Document, voxels: Any) -> Any:
    """By a disc on the slice, of the size that the labels layer's brush has."""
    source, layer = document.source, document.views.labels.layer
    reach = (BRUSH_SIZE if layer is None else layer.brush_size) // 2
    sides = [0 if axis in source.across() else reach for axis in source.space]
    offsets = np.argwhere(np.ones(2 * np.array(sides) + 1, bool)) - sides
    offsets = offsets[np.linalg.norm(offsets, axis=1) <= reach + 0.3]
    return np.unique((voxels[:, None] + offsets).reshape(-1, len(sides)), axis=0)
