"""Looking at one column of the table: its histogram, its colours, and a filter by it."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QLabel, QLineEdit, QVBoxLayout, QWidget

from napari_pqpbo.core.stored import replacing
from napari_pqpbo.core.voxels import Floats
from napari_pqpbo.io.results.tables import REVIEW_COLUMNS
from napari_pqpbo.measuring.filters import Condition, unit_of
from napari_pqpbo.widgets.layers.source import check_not_an_input
from napari_pqpbo.widgets.panels.controls import (
    Menu,
    ask_path,
    button,
    check_box,
    column,
    enable,
    explain,
    note,
    row,
)
from napari_pqpbo.widgets.panels.files import beside
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document

if TYPE_CHECKING:
    from napari_pqpbo.widgets.panels.histogram import Histogram

NOT_AT_BORDER = "not cut_by_border"
PLOT_KINDS = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"
PLOT_HEIGHT = 96
TIPS = {
    "column": "The measure to plot, to colour by and to filter by.",
    "colour": "Colour each object by this measure, as the bars are.",
    "whole": "Plot the objects of all images in the folder's results.",
    "low": "The least value to keep. You can also drag across the plot.",
    "high": "The greatest value to keep. You can also drag across the plot.",
    "border": "Leave out the objects that the image's border cuts.",
    "apply": "Leave the red objects out of tables and exports, here and in a folder. Undo works.",
    "clear": "Drop the whole filter, and bring every object back.",
    "table": "Save a row for each object, with every measure: of this image, or of the folder.",
    "plot": "Save this histogram as a picture.",
}


class MeasurePanel(QWidget):
    """A filter is on trial, and only marks objects, until it is applied to the settings."""

    def __init__(self, controller: Controller, export_table: Callable[[], object]) -> None:
        super().__init__()
        self._controller, self._active = controller, False
        self._export_table = export_table
        self._document: Document | None = None
        self._stored: tuple[str, ...] = ()
        self._trial: tuple[str, ...] | None = None
        self._picked = ""  # The column that the user chose, if any.
        self._folder: pd.DataFrame | None = None
        self._folder_file: Path | None = None
        self._plotted: tuple[object, ...] = ()
        self.histogram: Histogram | None = None  # Made when first shown, as that is slow.
        self.column = Menu("")
        self.column.setMaxVisibleItems(24)
        self.colour, self.whole = (check_box(x, self._show) for x in ("colour", "folder"))
        self.low, self.high = QLineEdit(placeholderText="least"), QLineEdit(placeholderText="most")
        self.border = check_box("off the border", self._follow_border)
        self.apply = button("Apply", "", lambda: self._store(self._conditions))
        self.clear = button("Clear", "", lambda: self._store(()))
        self.table, self.plot = (
            button("Table…", "", self._save_table),
            button("Plot…", "", self._save_plot),
        )
        self.filter, self._holder = note(""), column()
        self._holder.setMinimumHeight(PLOT_HEIGHT)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(row(self.column, self.colour, self.whole, stretch_first=True))
        layout.addWidget(self._holder, 1)
        layout.addWidget(row(QLabel("Keep"), self.low, QLabel("to"), self.high, self.border))
        layout.addWidget(self.filter)
        layout.addWidget(row(self.apply, self.clear, self.table, self.plot))
        for field in (self.low, self.high):
            field.setMinimumWidth(40)
            field.editingFinished.connect(self._follow_fields)
        self.column.textActivated.connect(self._pick)
        self.refresh()

    def set_active(self, active: bool) -> None:
        """While the panel is shut, no filter is on trial."""
        self._active, self._trial = active, None
        if active and self.histogram is None:
            from napari_pqpbo.widgets.panels.histogram import Histogram

            self.histogram = Histogram()
            self.histogram.dragged.connect(self._follow_drag)
            explain(self.histogram, "Drag across the values to keep.")
            self._holder.layout().addWidget(self.histogram)
            self.colour.setChecked(True)
        self._show()

    def show_folder(self, objects: Path | None, at_once: bool = False) -> None:
        """Offer the table of all objects of a folder, which has just been written or found."""
        self._folder_file, self._folder = objects, None
        self.whole.setChecked(bool(objects) and (at_once or self.whole.isChecked()))
        self._show()

    def refresh(self) -> None:
        document = self._controller.document
        stored = document.state.chosen.keep if document else ()
        if (document, stored) != (self._document, self._stored):
            self._document, self._stored, self._trial = document, stored, None
        table = document.measures.table if document else None
        self._offer_columns(self._folder if self.whole.isChecked() else table)
        if document is not None:
            coloured = self.column.currentText() if self.colour.isChecked() else None
            document.measures.show(coloured if self._active else None, self._trial)
        self._refresh_controls(document, table is not None)
        if self._active:
            self._refresh_plot()

    @property
    def _conditions(self) -> tuple[str, ...]:
        return self._stored if self._trial is None else self._trial

    def _show(self) -> None:
        file = self._folder_file
        if file and self._active and self.whole.isChecked() and self._folder is None:

            def take(table: pd.DataFrame) -> None:
                self._folder = table if file == self._folder_file else None
                self.refresh()

            self._controller.queue.submit(lambda _: pd.read_csv(file, low_memory=False), take)
        self.refresh()

    def _offer_columns(self, table: pd.DataFrame | None) -> None:
        if table is None:
            return
        numbers = table.select_dtypes("number").columns
        names = [
            x for x in numbers if x not in ("image", "label", "frame", "time", *REVIEW_COLUMNS)
        ]
        if names != [self.column.itemText(k) for k in range(self.column.count())]:
            self.column.clear()
            self.column.addItems(names)
        ratios = [
            x for x in names if x.startswith("inner_to_wall") and not self._controller.has_axons
        ]
        likely = [self._picked, *ratios, "g_ratio", "area", "volume"]
        self.column.setCurrentText(next((x for x in likely if x in names), ""))

    def _refresh_controls(self, document: Document | None, measured: bool) -> None:
        hindrances = dict.fromkeys(TIPS, "" if measured else "Outline some objects first.")
        hindrances["whole"] = "" if self._folder_file else "Run a folder first."
        hindrances["clear"] = "" if self._conditions else "There is no filter."
        if self._conditions == self._stored:
            hindrances["apply"] = "Choose what to keep first."
        if self.whole.isChecked():
            hindrances |= dict.fromkeys(("column", "plot", "table"), "")
        for name, tip in TIPS.items():
            enable(getattr(self, name), hindrances[name], tip)
        own = [x for x in map(Condition.parse, self._conditions) if x.column == self._name]
        for field, sign in ((self.low, ">"), (self.high, "<")):
            if not field.isModified():
                field.setText(next((f"{x.limit:.12g}" for x in own if sign in x.comparison), ""))
        self.border.setChecked(NOT_AT_BORDER in self._conditions)
        going = len(document.measures.going) if document else 0
        self.apply.setText(f"Leave out {going:,}" if going else "Apply")
        fault = document.measures.fault if document else ""
        self.filter.setText(fault or "; ".join(self._conditions))
        self.filter.setVisible(bool(self.filter.text()))

    @property
    def _name(self) -> str:
        return str(self.column.currentText())

    def _values(self) -> tuple[Floats, Floats]:
        """Return those of the objects that stay, and of those that the trial would leave out."""
        measures, nothing = self._document and self._document.measures, np.empty(0)
        table = self._folder if self.whole.isChecked() else measures.table if measures else None
        if table is None or self._name not in table:
            return nothing, nothing
        values = table[self._name].to_numpy(float)
        if self.whole.isChecked() or not measures:
            return values, nothing
        going, gone = (
            table["label"].isin(x).to_numpy() for x in (measures.going, measures.left_out)
        )
        return values[~going & ~gone], values[going]

    def _refresh_plot(self) -> None:
        values, going = self._values()
        theme, coloured = self._controller.viewer.theme, self.colour.isChecked()
        state = values.tobytes(), going.tobytes(), coloured, theme
        if self.histogram is not None and state != self._plotted:
            self._plotted = state
            self.histogram.plot(values, going, coloured, get_theme(theme))

    def _pick(self, name: str) -> None:
        self._picked = name
        self.refresh()

    def _follow_border(self) -> None:
        others = [text for text in self._conditions if text != NOT_AT_BORDER]
        self._try([*others, *[NOT_AT_BORDER] * self.border.isChecked()])

    def _follow_drag(self, low: float, high: float) -> None:
        """Round to what a drag can mean. An end that lies beyond all values is left open."""
        every, digits = np.concatenate(self._values()), 2 - int(np.floor(np.log10(high - low)))
        least = round(low, digits) if (every < low).any() else None
        self._limit(least, round(high, digits) if (every > high).any() else None)

    def _follow_fields(self) -> None:
        if not (self.low.isModified() or self.high.isModified()):
            return
        texts = [field.text().strip().replace(",", ".") for field in (self.low, self.high)]
        for field in (self.low, self.high):
            field.setModified(False)
        with self._controller.messages.gesture():
            if not all(re.fullmatch(r"([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?)?", x) for x in texts):
                raise ValueError("A limit must be a number, or empty for none.")
            self._limit(*(float(text) if text else None for text in texts))
        self.refresh()

    def _limit(self, low: float | None, high: float | None) -> None:
        others = [text for text in self._conditions if Condition.parse(text).column != self._name]
        limits = [(sign, limit) for sign, limit in ((">=", low), ("<=", high)) if limit is not None]
        self._try([*others, *(str(Condition(self._name, *each)) for each in limits)])

    def _try(self, conditions: list[str]) -> None:
        self._trial = None if {*conditions} == {*self._stored} else tuple(conditions)
        self.whole.setChecked(False)  # A trial shows on the objects in view.
        self.refresh()

    def _store(self, conditions: tuple[str, ...]) -> None:
        with self._controller.messages.gesture():
            self._controller.required().edit(lambda editor: editor.change(keep=conditions))
            self._try(list(conditions))

    def _save_table(self) -> None:
        if not (self.whole.isChecked() and (file := self._folder_file)):
            self._export_table()
        elif path := ask_path(
            self, "Save the folder's table", "CSV (*.csv)", file.with_stem("all")
        ):
            with self._controller.messages.gesture(), replacing(path) as draft:
                shutil.copyfile(file, draft)
                self._controller.messages.say(f"Saved {path}")

    def _save_plot(self) -> None:
        from napari_pqpbo.widgets.panels.histogram import save_histogram

        with self._controller.messages.gesture():
            name, ending = self._name, "_" + re.sub(r"\W", "_", self._name) + ".png"
            units: Any
            if self.whole.isChecked() and self._folder is not None and self._folder_file:
                suggested = self._folder_file.with_name(f"pqpbo{ending}")
                units = self._folder["unit"].unique()
            else:
                document = self._controller.required()
                suggested, units = beside(document, ending), [document.inputs.image.unit_label]
            if len(units) > 1 and unit_of(name, "any"):
                raise ValueError(f"The images have several units ({', '.join(units)}).")
            if path := ask_path(self, "Save the plot", PLOT_KINDS, suggested):
                check_not_an_input(self._controller.viewer, path)
                unit = unit_of(name, units[0]) if len(units) else ""
                save_histogram(path, self._values()[0], f"{name} ({unit})" if unit else name)
                self._controller.messages.say(f"Saved {path}")
