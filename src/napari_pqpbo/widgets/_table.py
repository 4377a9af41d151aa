"""The table of objects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, Qt, Signal
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QTableView

# The columns that are shown, if the result has them, each with the power of its unit of length.
COLUMNS = {
    "label": ("#", 0),
    "status": ("Status", 0),
    "area": ("Area", 2),
    "volume": ("Volume", 3),
    "radius": ("Radius", 1),
    "wall_thickness": ("Wall", 1),
    "g_ratio": ("g-ratio", 0),
    "unlabeled": ("Unlabeled\nnodes", 0),
    "doubt": ("Doubt", 0),
}
# The first that holds for an object is its status.
STATUSES = {
    "accepted": "accepted",
    "unmet_marks": "mark unmet",
    "at_search_limit": "at limit",
    "unlabeled": "unproven",
    "doubtful": "doubtful",
    "cut_by_border": "at border",
}
MOVING_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.unit = pd.DataFrame({"label": []}), ""
        self._order = ("label", True)
        self._cells = self.table.to_numpy(object)

    def show(self, table: pd.DataFrame) -> None:
        name, ascending = self._order
        self.beginResetModel()
        self.table = table.sort_values(
            [name if name in table else "label", "label"], ascending=ascending
        )
        self._cells = self.table.to_numpy(object)  # Qt asks for thousands at each repaint.
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = (self.table.columns[column], order == Qt.SortOrder.AscendingOrder)
        self.show(self.table)

    def rowCount(self, _parent: object = None) -> int:
        return len(self.table)

    def columnCount(self, _parent: object = None) -> int:
        return len(self.table.columns)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._cells[index.row(), index.column()]
        if not isinstance(value, float):
            return str(value)
        if self.table.columns[index.column()] == "doubt":
            return f"{value:.2f}"
        return "" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> object:
        if role != Qt.ItemDataRole.DisplayRole or orientation != Qt.Orientation.Horizontal:
            return None
        title, power = COLUMNS[self.table.columns[section]]
        return f"{title}\n{self.unit}{['', '²', '³'][power - 1]}" if power else title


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
        self.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.selectionModel().selectionChanged.connect(self._follow_user)
        self._model.modelReset.connect(lambda: self.select(self._selected))

    @property
    def labels(self) -> list[int]:
        """In the order shown."""
        return self._model.table["label"].tolist()

    def show_objects(self, table: pd.DataFrame, unit: str) -> None:
        flags = [name for name in STATUSES if name in table]
        if flags:
            holds = [table[name].to_numpy(bool) for name in flags]
            table = table.assign(status=np.select(holds, [STATUSES[name] for name in flags], ""))
        table, before = table.filter(list(COLUMNS)), self._model.table.columns
        self._model.unit = unit or "px"
        self._model.show(table)
        if not table.columns.equals(before):
            metrics = self.fontMetrics()
            for column, name in enumerate(table.columns):
                widest = {"label": "0000", "status": "mark unmet"}.get(name, COLUMNS[name][0])
                width = metrics.horizontalAdvance(widest.split("\n")[0])
                self.setColumnWidth(column, width + 2 * metrics.averageCharWidth() + 4)

    def select(self, labels: Sequence[int]) -> None:
        self._selected, model = list(labels), self._model
        rows = np.flatnonzero(model.table["label"].isin(labels)).tolist()
        if rows == sorted(index.row() for index in self.selectionModel().selectedRows()):
            return
        selection, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
        for row in rows:
            selection.select(model.index(row, 0), model.index(row, model.columnCount() - 1))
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
