"""The table of objects."""

import math
from collections.abc import Container, Mapping, Sequence
from itertools import groupby
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QSize, Qt, Signal
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QTableView

from napari_pqpbo.annotation import Row
from napari_pqpbo.measuring.filters import POWERS, unit_of
from napari_pqpbo.widgets.panels.status import UNLABELED

# The columns that are shown, if the objects have them: each one's title and tooltip.
COLUMNS = {
    "label": ("#", "The object's label."),
    "area": ("Area", "Its area."),
    "volume": ("Volume", "Its volume."),
    "diameter": ("Diameter", "Its diameter, across the fibre."),
    "g_ratio": ("g-ratio", "The inner radius over the outer."),
    "confidence": ("Confidence", "How well it is likely to match a careful outline, from 0 to 1."),
    "unlabeled": ("Unlabeled", UNLABELED),
    "state": ("State", "Whether it is accepted or left out by the filter, or why it may be wrong."),
}
# The first that holds for an object is its state.
STATES = {
    "accepted": "accepted",
    "unmet_marks": "mark unmet",
    "at_search_limit": "at limit",
    "unlabeled": "unproven",
    "doubtful": "doubtful",
    "cut_by_border": "at border",
}
LEAST_ROWS = 3  # With the heading.
MOVING_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: Mapping[int, Row] = {}
        self.labels: list[int] = []
        self.names: list[str] = []
        self.unit = ""
        self.left_out: Container[int] = ()
        self._order = ("label", False)

    def show(self, rows: Mapping[int, Row]) -> None:
        self.beginResetModel()
        self.rows, (name, descending) = dict(rows), self._order
        known = next(iter(rows.values())).columns if rows else ("label", "confidence", "unlabeled")
        self.names = [each for each in COLUMNS if each in known or each == "state"]
        if "diameter" in known:  # The volume of a tube says only how much of it was imaged.
            self.names.remove("volume")
        self.labels = sorted(rows)
        if name in self.names[1:]:
            cells = {label: self._cell(label, name) for label in rows}
            self.labels.sort(key=lambda label: (cells[label] != cells[label], cells[label]))
        self.labels = self.labels[:: -1 if descending else 1]
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = ([*self.names, "label"][column], order == Qt.SortOrder.DescendingOrder)
        self.show(self.rows)

    def rowCount(self, _parent: object = None) -> int:
        return len(self.labels)

    def columnCount(self, _parent: object = None) -> int:
        return len(self.names)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        name = self.names[index.column()]
        value = self._cell(self.labels[index.row()], name)
        if not isinstance(value, float):
            return str(value)
        digits = ".2f" if name not in POWERS else ",.0f" if value >= 100 else ".3g"
        return "" if math.isnan(value) else format(value, digits)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> object:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.names):
            return None
        title, tip = COLUMNS[name := self.names[section]]
        title = unit_of(name, self.unit) or title
        return {
            Qt.ItemDataRole.DisplayRole: title,
            Qt.ItemDataRole.ToolTipRole: f"<p>{tip}</p>",
        }.get(role)

    def _cell(self, label: int, name: str) -> Any:
        columns = self.rows[label].columns
        if name == "state" and label in self.left_out:
            return "left out"
        if name == "state":
            return next((state for flag, state in STATES.items() if columns[flag]), "")
        return columns[name]


class ObjectTable(QTableView):
    """Emits `picked` with the labels that the user selects."""

    picked = Signal(list)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model()
        self._selected: list[int] = []
        self._showing = False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.horizontalHeader().setStretchLastSection(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.setMinimumHeight(LEAST_ROWS * self.verticalHeader().defaultSectionSize())
        self.selectionModel().selectionChanged.connect(self._follow_user)
        self._model.modelReset.connect(lambda: self.select(self._selected))

    @property
    def labels(self) -> list[int]:
        """In the order shown."""
        return self._model.labels

    def sizeHint(self) -> QSize:
        """It takes whatever height the other parts of the dock leave."""
        return QSize(self.minimumWidth(), self.minimumHeight())

    def show_rows(self, rows: Mapping[int, Row], unit: str, left_out: Container[int]) -> None:
        self._model.left_out = left_out
        before, self._model.unit = self._model.names, unit or "px"
        self._model.show(rows)
        if self._model.names != before:
            metrics = self.fontMetrics()
            for column, name in enumerate(self._model.names):
                widest = "00,000" if name in POWERS else COLUMNS[name][0].replace("#", "000")
                self.setColumnWidth(column, metrics.horizontalAdvance(widest) + 12)

    def select(self, labels: Sequence[int]) -> None:
        self._selected, model, wanted = list(labels), self._model, set(labels)
        rows = [row for row, label in enumerate(model.labels) if label in wanted]
        if rows == sorted(index.row() for index in self.selectionModel().selectedRows()):
            return
        selection, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
        # Run by run, since Qt compares each range of a selection with every other.
        for _, run in groupby(enumerate(rows), lambda each: each[1] - each[0]):
            own, last = [row for _, row in run], model.columnCount() - 1
            selection.select(model.index(own[0], 0), model.index(own[-1], last))
        self._showing = True
        self.selectionModel().select(selection, flags.ClearAndSelect)
        if rows:
            self.selectionModel().setCurrentIndex(model.index(rows[-1], 0), flags.NoUpdate)
            self.scrollTo(model.index(rows[-1], 0))
        self._showing = False

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Other keys pass to the viewer, so that they work while the table has the focus."""
        if event.key() in MOVING_KEYS or event.matches(QKeySequence.StandardKey.SelectAll):
            super().keyPressEvent(event)
        else:
            event.ignore()

    def _follow_user(self) -> None:
        if not self._showing:
            labels = self.labels
            self.picked.emit([labels[i.row()] for i in self.selectionModel().selectedRows()])
