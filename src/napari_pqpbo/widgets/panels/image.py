"""Choosing the image, what its axes mean, and its voxel size."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QLineEdit, QWidget

from napari_pqpbo.core.axes import NAMES, possible_axes
from napari_pqpbo.io.results.recognising import is_labels
from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.layers.calibration import calibrate, calibrate_from_file, place_opened
from napari_pqpbo.widgets.layers.source import (
    AXES,
    STATED,
    SUGGESTED,
    TYPED_AXES,
    TYPED_SIZE,
    Source,
    is_image,
    likely_axes,
)
from napari_pqpbo.widgets.panels.controls import Menu, button, enable, explain
from napari_pqpbo.widgets.session.messages import Messages

STEPS = ((-1, "◀"), (1, "▶"))
VOXEL_TIP = "The size of a voxel along each axis: in µm, unless you type a unit."


class LayerMenu(Menu):
    """A menu of the viewer's layers that pass a test. `empty` names the choice of none."""

    picked = Signal()

    def __init__(
        self, viewer: ViewerModel, wanted: Callable[[Layer], bool], tip: str, empty: str = ""
    ) -> None:
        super().__init__(tip)
        self._viewer, self._wanted, self._empty = viewer, wanted, empty
        self._layers: list[Layer | None] = []
        self.layer: Layer | None = None
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._fill)
        self.currentIndexChanged.connect(self._follow_menu)
        self._fill()

    def pick(self, layer: Layer | None) -> None:
        """If it is offered."""
        if layer in self._layers:
            self.setCurrentIndex(self._layers.index(layer))

    def _fill(self, _event: object = None) -> None:
        layers = [layer for layer in self._viewer.layers if self._wanted(layer)]
        self._layers = [None] * bool(self._empty) + layers
        self.blockSignals(True)
        self.clear()
        self.addItems([self._empty if layer is None else layer.name for layer in self._layers])
        self.pick(self.layer)
        self.blockSignals(False)
        self._follow_menu()

    def _follow_menu(self, _index: int = 0) -> None:
        layer = self._layers[self.currentIndex()] if self._layers else None
        if layer is not self.layer:
            self.layer = layer
            self.picked.emit()


class ImagePanel(QWidget):
    """A new image becomes the chosen one, unless it only adds its light to the others.

    Its menu of `axes` is for the owner to place.
    """

    source_changed = Signal()
    stepped = Signal(int)  # The user asks for the previous image, -1, or for the next.

    def __init__(self, viewer: ViewerModel, messages: Messages, first: Layer | None = None) -> None:
        super().__init__()
        self._viewer, self._messages = viewer, messages
        self.source: Source | None = None
        self.image = LayerMenu(
            viewer, is_image, "The image that shows the objects, or a probability map of them."
        )
        self.axes = Menu("What the image's axes are. Each time point has its own objects.")
        self.axes.setParent(self)
        self.voxel = QLineEdit()
        explain(self.voxel, VOXEL_TIP)
        self.steps = {
            step: button(text, "", partial(self.stepped.emit, step)) for step, text in STEPS
        }
        for made in self.steps.values():
            made.setStyleSheet("padding: 3px 6px")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for control in (self.image, *self.steps.values(), self.voxel):
            layout.addWidget(control, int(control not in self.steps.values()))
        shown = [layer for layer in viewer.layers if is_image(layer) and layer.visible]
        for layer in [
            *shown,
            viewer.layers.selection.active,
            *(x for x in shown if SUGGESTED in x.metadata),
            first,
        ]:
            self.image.pick(layer)
        # Layers must not be changed while napari is changing its list.
        self._soon = Later(self.renew, owner=self)
        self._released = False
        self.image.picked.connect(self._soon.start)
        self.image.activated.connect(self.renew)
        self.axes.activated.connect(self._read_axes)
        self.voxel.returnPressed.connect(self._read_size)
        self.voxel.editingFinished.connect(self._read_changed_size)
        viewer.layers.events.inserted.connect(self._follow_new, position="last")

    @property
    def pending(self) -> bool:
        return self._soon.pending

    def pick(self, layer: Layer | None) -> None:
        self.image.pick(layer)
        self.renew()

    def release(self) -> None:
        """Stop following the viewer."""
        self._soon.stop()
        self._released = True
        self.image.picked.disconnect(self._soon.start)
        self._viewer.layers.events.inserted.disconnect(self._follow_new)

    def settle(self) -> None:
        """Follow now a change of image that is still to be followed."""
        if self.pending:
            self.renew()

    def required(self) -> Source:
        self.settle()
        if self.source is None:
            raise ValueError("Open an image first, or try File > Open Sample.")
        return self.source

    def renew(self, _event: object = None) -> None:
        self._soon.stop()
        layer, before = self.image.layer, self.source
        self.source = None if layer is None else Source(self._viewer, layer, likely_axes(layer))
        readings = [] if layer is None else possible_axes(layer.ndim, layer.rgb)
        self.axes.clear()
        for axes in readings:
            self.axes.addItem(", ".join(NAMES[letter] for letter in axes), axes)
        self.axes.setVisible(len(readings) > 1)
        enable(self.voxel, "Open an image first." * (layer is None), VOXEL_TIP)
        notes = []
        if self.source is not None:
            self.axes.setCurrentIndex(readings.index(self.source.axes))
            notes = calibrate_from_file(self.source)
            self.source.layer.events.data.connect(self._follow_data)
            for name in ("scale", "units", "affine"):
                getattr(self.source.layer.events, name).connect(self._show_size)
        self._show_size()
        if not (before and self.source and before.same_as(self.source)):
            self.source_changed.emit()
        self._messages.warn(notes)

    def _follow_new(self, event: Any) -> None:
        layer = event.value
        if isinstance(layer, Labels) and self.source and self.source.alive:
            place_opened(self.source, layer)
        if not is_image(layer) or (layer.source.path and is_labels(Path(layer.source.path))):
            return  # napari's own reader takes labels of 16 bits for an image.
        if layer.blending != "additive" or SUGGESTED in layer.metadata:
            self.image.pick(layer)

    def _follow_data(self, _event: object) -> None:
        if self.source and not (self._released or self.source.alive):  # It has another shape now.
            self._soon.start()

    def _read_axes(self, _index: int) -> None:
        self.required().layer.metadata.update({AXES: self.axes.currentData(), TYPED_AXES: True})
        self.renew()

    def _show_size(self, _event: object = None) -> None:
        image = self.source.image() if self.source and self.source.alive else None
        self.voxel.setText("" if image is None or image.counted else image.size_text())
        self.voxel.setPlaceholderText(
            f"voxel size? {' '.join(image.space.lower())} in µm" if image else "voxel size"
        )

    def _read_changed_size(self) -> None:
        if self.voxel.isModified():
            self._read_size()

    def _read_size(self) -> None:
        """Whatever comes of it, the field then shows the size that is used."""
        text = self.voxel.text()
        self.voxel.setModified(False)
        with self._messages.showing_errors():
            source = self.required()
            self._messages.say("")
            calibrate(source, source.image().with_typed_size(text))
            source.layer.metadata.get(STATED, {}).pop("lacks_step", None)
            source.layer.metadata[TYPED_SIZE] = True
            self.voxel.clearFocus()
        self._show_size()
