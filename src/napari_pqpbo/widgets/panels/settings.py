"""A form with a field for each setting, made by magicgui. A change takes effect at once."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit, Widget
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from napari_pqpbo import Settings
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.widgets.layers.source import is_image
from napari_pqpbo.widgets.panels.controls import explain
from napari_pqpbo.widgets.session import edits
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document

ELSEWHERE = ("model", "keep")  # These have their own controls.
RULES = {each.name: each.metadata for each in fields(Settings) if each.name not in ELSEWHERE}
FIRST = ("appearance", "channel", "shape", "surfaces", "inner_channel", "inner_appearance")
FOR_TWO_SURFACES = ("inner_channel", "inner_appearance", "min_wall", "max_wall")
OWN = {
    "radius": {
        "kind": "length",
        "label": "Its radius",
        "help": "The selected object's rough radius, if its size was misjudged.",
    },
    "smoothness": {
        "kind": "number",
        "label": "Its smoothness",
        "help": "The selected object's own: higher is rounder.",
    },
}


class SettingsPanel(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._showing = controller, False
        self._shown: object = None
        names = [*FIRST, *(name for name in RULES if name not in FIRST)]
        self.fields = {name: self._field(RULES[name], partial(self._set, name)) for name in names}
        self.own = {name: self._field(OWN[name], partial(self._adjust, name)) for name in OWN}
        inner = {
            "kind": "layer",
            "label": "Inner image",
            "help": "The layer that shows the inner part, such as nuclei.",
        }
        self.inner = self._field(inner, lambda document, layer: document.use_inner(layer))
        ordered = list(self.fields.values())
        self._form = Container(widgets=[*ordered[:4], self.inner, *ordered[4:], *self.own.values()])
        self._form.margins = (0, 0, 0, 0)
        labels = self._form.native.findChildren(QLabel)
        for label in labels:
            label.setMinimumWidth(max(each.sizeHint().width() for each in labels))
        self._form.native.layout().setSpacing(3)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._form.native)

    def refresh(self) -> None:
        document = self._controller.document
        self.setEnabled(document is not None)
        if document is None or document.waiting:  # The fields show what is still to be applied.
            return
        state, estimated, image = document.state, document.estimates, document.inputs.image
        row = document.rows[document.selected[-1]] if document.selected else None
        layers = [
            x
            for x in document.source.viewer.layers
            if is_image(x) and x is not document.source.layer
        ]
        if (now := (state.chosen, estimated, document.inputs, row, layers)) == self._shown:
            return
        self._shown, self._showing, two = now, True, state.chosen.surfaces == 2
        for name, field in self.fields.items():
            values = getattr(state.chosen, name), getattr(estimated, name)
            _show(field, RULES[name], *values, image.unit_label, image.channels)
            field.visible = (
                (two or name not in FOR_TWO_SURFACES)
                and (image.channels > 1 or RULES[name]["kind"] != "channel")
                and (len(image.shape) == 3 or name != "shape")
            )
        estimates = {"radius": row and row.columns["radius"], "smoothness": state.chosen.smoothness}
        for name, field in self.own.items():
            value = row and getattr(row.item, name)
            _show(field, OWN[name], value, estimates[name], image.unit_label, 1)
            field.visible = row is not None and not row.item.accepted
        used = document.inputs.inner_layer
        offered = dict.fromkeys([*layers, *filter(None, [used])])
        self.inner.choices = [("the same", None), *((layer.name, layer) for layer in offered)]
        self.inner.value, self.inner.visible = used, two
        self._showing = False

    def _field(self, rules: Mapping[str, Any], use: Callable[[Document, Any], object]) -> Any:
        kind = rules["kind"]
        made: Widget = {"switch": CheckBox}.get(
            kind, ComboBox if kind in ("choice", "channel", "layer") else LineEdit
        )()
        made.label = rules["label"]
        if isinstance(made, CheckBox):
            made.text = rules["label"]
        explain(
            made.native, rules["help"] + " Leave it empty for auto." * isinstance(made, LineEdit)
        )

        def changed(*_value: object) -> None:
            if not self._showing:
                self._shown = None
                with self._controller.messages.gesture():
                    document = self._controller.required()
                    use(document, _value_of(made, rules, document.source.image()))

        if isinstance(made, LineEdit):
            made.native.editingFinished.connect(
                lambda: changed() if made.native.isModified() else None
            )
        else:
            made.changed.connect(changed)  # type: ignore[attr-defined]
        return made

    def _set(self, name: str, document: Document, value: Any) -> None:
        if name == "surfaces" and value == 1:
            document.use_inner(None)
        value = getattr(Settings(), name) if value is None else value
        document.edit(lambda editor: editor.change(**{name: value}))

    def _adjust(self, name: str, document: Document, value: Any) -> None:
        document.edit(partial(edits.adjust, name, value))


def _value_of(field: Any, rules: Mapping[str, Any], image: Calibration) -> Any:
    if not isinstance(field, LineEdit):
        return field.value
    field.native.setModified(False)
    if (text := field.value.strip()) in ("", "auto"):
        return None
    try:
        if rules["kind"] == "length":
            return image.length(text.removesuffix("a.u."))
        return (int if rules["kind"] == "count" else float)(text.replace(",", "."))
    except ValueError as error:
        cause = f": {error}" * (rules["kind"] == "length")
        raise ValueError(f"{rules['label']} must be a number, or empty for auto{cause}.") from None


def _show(
    field: Any, rules: Mapping[str, Any], value: Any, estimate: Any, unit: str, channels: int
) -> None:
    """An automatic choice shows what it chose."""
    kind = rules["kind"]
    if kind == "choice":
        chose = f" ({estimate})" * (value == "auto" != estimate)
        names = [
            str(each).replace("_", " ") + chose * (each == "auto") for each in rules["choices"]
        ]
        field.choices = list(zip(names, rules["choices"], strict=True))
    elif kind == "channel":
        chose = f" ({_channels(estimate)})" if value is None and estimate is not None else ""
        offered = dict.fromkeys([*range(channels), *([] if value is None else [value])])
        field.choices = [(f"auto{chose}", None), *((_channels(each), each) for each in offered)]
    elif kind != "switch":
        suffix = f" {unit}" * (kind == "length")
        field.native.setPlaceholderText(
            "auto" if estimate is None else f"auto ({estimate:.4g}{suffix})"
        )
        if field.native.isModified():  # The user is typing in it.
            return
        value = "" if value is None else f"{value:.6g}{suffix}"
    field.value = value


def _channels(channel: Any) -> str:
    if not isinstance(channel, tuple):
        return str(channel)
    terms = [
        f"{weight:g} x " * (weight != 1) + str(k) for k, weight in enumerate(channel) if weight
    ]
    return " + ".join(terms).replace("+ -", "- ")
