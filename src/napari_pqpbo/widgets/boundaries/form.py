"""The settings of Segment from boundaries."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QLabel, QSlider, QWidget

from napari_pqpbo.io.image import Image
from napari_pqpbo.pixelwise.boundaries import MODES
from napari_pqpbo.widgets.boundaries.job import Job
from napari_pqpbo.widgets.layers.source import ROLE, Frame, Source
from napari_pqpbo.widgets.panels.controls import Menu, explain, form, row, show_row
from napari_pqpbo.widgets.panels.image import LayerMenu

KINDS = {
    "auto": "auto",
    "probability": "a probability map",
    "bright": "bright walls",
    "dark": "dark walls",
}


class GraphForm(QWidget):
    """What the graph is built from. A change takes effect with Segment."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.kind = Menu(
            "What the image is: a map of boundaries from another tool, or a raw image."
        )
        for kind, name in KINDS.items():
            self.kind.addItem(name, kind)
        self.channel = Menu("The channel that shows the boundaries.")
        self.blur = _automatic("About half a wall's thickness. More gives fewer superpixels.", 3)
        self.superpixels = LayerMenu(
            viewer,
            lambda layer: isinstance(layer, Labels) and ROLE not in layer.metadata,
            "The pieces that are joined into objects. Voxels at 0 are left out.",
            "make them",
        )
        self.pixels = QCheckBox("Join single pixels instead")
        explain(self.pixels, "With long-range edges. It is much slower, most of all in 3D.")
        self.pixels.toggled.connect(self.superpixels.setDisabled)
        self._form = form(self)
        self._form.addRow("Image shows", self.kind)
        self._form.addRow("Channel", self.channel)
        self._form.addRow("Blur", self.blur)
        self._form.addRow("Superpixels", self.superpixels)
        self._form.addRow("", self.pixels)

    def describe(self, image: Image | None) -> None:
        channels = image.channels if image else 1
        self.channel.clear()
        self.channel.addItems(["the mean", *map(str, range(channels))])
        show_row(self._form, self.channel, channels > 1)
        self.show_guess("")
        if image is not None:
            self.blur.setSuffix(f" {image.unit_label}")
            self.blur.setSingleStep(min(image.spacing) / 2)

    def show_guess(self, kind: str) -> None:
        guessed = kind and self.kind.currentData() == "auto"
        self.kind.setItemText(0, f"auto ({KINDS[kind]})" if guessed else "auto")

    def job(self, source: Source, frame: Frame) -> Job:
        image, channel = source.image().frame(frame), self.channel.currentIndex() - 1
        pieces = None if self.pixels.isChecked() else self.superpixels.layer
        return Job(
            image if channel < 0 else image.channel(channel),
            self.kind.currentData(),
            blur=self.blur.value() or None,
            superpixels=None if pieces is None else source.labels(pieces, frame),
            pixels=self.pixels.isChecked(),
        )


class CutForm(QWidget):
    """How the graph is cut. A change takes effect at once."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.bias = QSlider(Qt.Orientation.Horizontal, minimum=1, maximum=99, value=50)
        explain(self.bias, "To the left, objects merge. To the right, fainter boundaries count.")
        shown = QLabel("0.50")
        self.bias.valueChanged.connect(lambda value: shown.setText(f"{value / 100:.2f}"))
        self.min_size = _automatic("Smaller objects go to their neighbours.", 0)
        self.min_size.setSuffix(" voxels")
        self.mode = Menu("The solver: PD+ is the best, and P the fastest.")
        self.mode.addItems(MODES)
        self.apart = QCheckBox("Keep the centres apart", checked=True)
        explain(self.apart, "No two points of the layer of centres end up in one object.")
        layout = form(self)
        slider = row(QLabel("Merge"), self.bias, QLabel("Split"), shown)
        slider.layout().setStretch(1, 1)
        layout.addRow(slider)
        layout.addRow("Smallest object", self.min_size)
        layout.addRow("Solver", self.mode)
        layout.addRow("", self.apart)
        changes = (
            self.bias.valueChanged,
            self.min_size.valueChanged,
            self.mode.currentIndexChanged,
        )
        for signal in (*changes, self.apart.toggled):
            signal.connect(self.changed)

    def options(self) -> dict[str, Any]:
        return {
            "bias": self.bias.value() / 100,
            "min_size": self.min_size.value() or None,
            "mode": self.mode.currentText(),
        }


def _automatic(tip: str, decimals: int) -> QDoubleSpinBox:
    box = QDoubleSpinBox(decimals=decimals, maximum=1e9, keyboardTracking=False)
    box.setSpecialValueText("auto")
    explain(box, tip)
    return box
