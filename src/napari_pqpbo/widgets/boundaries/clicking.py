"""The tools that merge, split and leave out objects by clicks on the canvas."""

from collections.abc import Callable
from functools import partial

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QObject, Signal

from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.layers.source import TAKES_CLICKS
from napari_pqpbo.widgets.panels.controls import button
from napari_pqpbo.widgets.session.pointer import Pointer

TOOLS = {
    "merge": "Click in two objects to make them one.",
    "split": "Click on both sides of a missing boundary.",
    "leave out": "Click an object, such as the background, to leave it out or bring it back.",
}


class ClickTools(QObject):
    """A tool is in use until it is pressed again, or another layer is chosen."""

    changed = Signal()
    clicked = Signal(object)

    def __init__(self, viewer: ViewerModel, layer: Callable[[], Layer | None]) -> None:
        super().__init__()
        self._viewer, self._layer = viewer, layer
        self.tool = ""
        self.buttons = {
            name: button(name.capitalize(), tip, partial(self._toggle, name))
            for name, tip in TOOLS.items()
        }
        for made in self.buttons.values():
            made.setCheckable(True)
        # A layer that is being added is active for a moment, which must not end the tool.
        self._settled = Later(self._check_active)
        self.buttons["merge"].destroyed.connect(self._settled.stop)
        self._pointer = Pointer(
            viewer, self._in_use, lambda event: self.clicked.emit(event.position)
        )
        viewer.layers.selection.events.active.connect(self._follow_active)

    def use(self, tool: str) -> None:
        layer, self.tool = self._layer(), ""
        if layer is not None:
            layer.metadata[TAKES_CLICKS] = bool(tool)
            if tool:
                self._viewer.layers.selection.active, layer.visible, self.tool = layer, True, tool
        for name, made in self.buttons.items():
            made.setChecked(name == self.tool)
        self.changed.emit()

    def close(self) -> None:
        self.use("")
        self._settled.stop()
        self._pointer.close()
        self._viewer.layers.selection.events.active.disconnect(self._follow_active)

    def _toggle(self, tool: str) -> None:
        self.use("" if tool == self.tool else tool)

    def _follow_active(self, _event: object) -> None:
        self._settled.start()

    def _check_active(self) -> None:
        layer = self._layer()
        if self.tool and (layer is None or self._viewer.layers.selection.active is not layer):
            self.use("")

    def _in_use(self) -> bool:
        layer = self._layer()
        return bool(self.tool and layer is not None and layer.metadata.get(TAKES_CLICKS))
