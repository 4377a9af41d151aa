"""What to outline, and in which channels."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget

from napari_pqpbo.slg.settings import Channel
from napari_pqpbo.widgets.layers.source import is_image
from napari_pqpbo.widgets.panels.controls import Menu, enable, explain, form, row, show_row
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.editor import Editor

OBJECT, CELL, AXON, TUBE = "object", "nucleus + cell", "axon + myelin", "tube"
KINDS = {
    OBJECT: "One outline: a nucleus, a cell, a bacterium.",
    CELL: "Two outlines. Click in the nucleus.",
    AXON: "Two outlines. Click in the axon; in 3D, it is followed from there.",
    TUBE: "A fibre through a volume. Click once in a cross-section.",
}
CHANNEL_TIP = "The channel that shows the objects."
MINOR_WEIGHT = 0.1  # A channel with less than this share of the largest weight goes unnamed.


def channel_text(channel: Channel, names: Sequence[str]) -> str:
    """Such as "DAPI", or "red + green - blue" for a mix."""
    names = [name or f"channel {number}" for number, name in enumerate(names)]
    if not isinstance(channel, tuple):
        return "" if channel is None else names[min(channel, len(names) - 1)]
    least = MINOR_WEIGHT * max(map(abs, channel))
    terms = zip(channel, names, strict=False)
    signed = [
        f"{'+' if weight > 0 else '-'} {name}" for weight, name in terms if abs(weight) >= least
    ]
    return " ".join(signed).removeprefix("+ ")


class OutlinePanel(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.kind = Menu("What to outline.")
        for place, (name, tip) in enumerate(KINDS.items()):
            self.kind.addItem(name)
            self.kind.setItemData(place, tip, Qt.ItemDataRole.ToolTipRole)
        self.channel = Menu(CHANNEL_TIP)
        self.inner = Menu("The channel or the layer that shows the inner part, such as nuclei.")
        self._channels: list[Channel] = []
        self._inners: list[Any] = []  # Channels, or else layers.
        self._shown: object = None
        self.first_row = row(self.kind, stretch_first=True)
        self._sources = row(self.channel, self.inner)
        self._form = form(self)
        self._form.setVerticalSpacing(3)
        self._form.addRow("Outline", self.first_row)
        self._form.addRow("Channel", self._sources)
        self.kind.textActivated.connect(self._choose_kind)
        self.channel.activated.connect(lambda k: self._change(channel=self._channels[k]))
        self.inner.activated.connect(lambda k: self._choose_inner(self._inners[k]))

    def refresh(self) -> None:
        document = self._controller.document
        enable(self.kind, "" if document else "Open an image first.", "What to outline.")
        if document is None:
            self._shown = None
            show_row(self._form, self._sources, False)
            return
        chosen, estimated, image = document.state.chosen, document.estimates, document.inputs.image
        layers, used = document.source.viewer.layers, document.inputs.inner_layer
        others = {x: x.name for x in layers if is_image(x) and x is not document.source.layer}
        now = chosen, estimated, document.inputs, others
        if document.waiting or now == self._shown:  # The menus show what is still to be applied.
            return
        self._shown, two, tube = now, chosen.surfaces == 2, chosen.shape == "tube"
        of_two = AXON if tube or self._controller.has_axons else CELL
        self.kind.setCurrentText(of_two if two else TUBE if tube else OBJECT)
        self.kind.model().item(list(KINDS).index(TUBE)).setEnabled(len(image.shape) == 3)
        self._channels = _fill(self.channel, "", chosen.channel, estimated.channel, image.names)
        explain(self.channel, f"{CHANNEL_TIP} Now {self.channel.currentText()}.")
        if image.channels > 1 and used is None:
            channels = chosen.inner_channel, estimated.inner_channel
            self._inners = _fill(self.inner, "inner ", *channels, image.names)
        else:
            self._inners = list(dict.fromkeys([None, *others, used]))
            self.inner.clear()
            self.inner.addItems([f"inner: {x.name if x else 'the same'}" for x in self._inners])
            self.inner.setCurrentIndex(self._inners.index(used))
        has_inner = two and len(self._inners) > 1
        show_row(self._form, self._sources, has_inner or image.channels > 1)
        self.channel.setVisible(image.channels > 1)
        self.inner.setVisible(has_inner)

    def _choose_kind(self, name: str) -> None:
        self._shown = None
        with self._controller.messages.gesture():
            document = self._controller.required()
            self._controller.has_axons = name == AXON
            if name not in (CELL, AXON):
                document.use_inner(None)
            document.edit(partial(_outline_as, name, len(document.source.space) == 3))

    def _choose_inner(self, choice: Any) -> None:
        self._shown = None
        with self._controller.messages.gesture():
            document = self._controller.required()
            if is_image(choice) or document.inputs.inner_layer is not None:
                document.use_inner(choice)
            else:
                self._change(inner_channel=choice)

    def _change(self, **values: object) -> None:
        self._shown = None  # If it is refused, the menus go back.
        with self._controller.messages.gesture():
            self._controller.required().edit(lambda editor: editor.change(**values))


def _outline_as(kind: str, solid: bool, editor: Editor) -> None:
    tube = kind == TUBE or (kind == AXON and solid)
    editor.change(surfaces=1 + (kind in (CELL, AXON)), shape="tube" if tube else "blob")


def _fill(
    menu: Menu, prefix: str, chosen: Channel, estimated: Channel, names: Sequence[str]
) -> list[Channel]:
    """Offer each channel, and "auto" with what it took. Returns what each entry stands for."""
    took = channel_text(estimated, names) if chosen is None else ""
    offered: list[Channel] = list(dict.fromkeys([None, *range(len(names)), chosen]))
    titles = [f"auto: {took}" if took else "auto", *(channel_text(x, names) for x in offered[1:])]
    menu.clear()
    menu.addItems([prefix + title for title in titles])
    menu.setCurrentIndex(offered.index(chosen))
    return offered
