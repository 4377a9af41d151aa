"""Short ways to make Qt controls."""

import re
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtGui import QAction
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QGraphicsOpacityEffect,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)


def explain(control: QWidget | QAction, tip: str) -> None:
    control.setToolTip(f"<p>{escape(tip)}</p>")  # Qt wraps rich text only.


def button(text: str, tip: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # A click leaves the keys with the canvas.
    explain(made, tip)
    made.clicked.connect(lambda: action())
    return made


def offer(control: QPushButton, hindered: bool, undecided: bool, tip: str) -> None:
    """Disable a button that is hindered. While edits that may change that are still `undecided`,
    it only looks so, and takes a quick user's press."""
    control.setEnabled(not hindered or undecided)
    if control.graphicsEffect() is None:
        control.setGraphicsEffect(QGraphicsOpacityEffect(control, opacity=0.45))
    control.graphicsEffect().setEnabled(hindered and undecided)
    explain(control, tip)


def enable(control: QWidget, hindrance: str, tip: str) -> None:
    """Disable a control that has nothing to act on, and have its tooltip say why."""
    control.setEnabled(not hindrance)
    explain(control, f"{hindrance} {tip}".strip())


def check_box(text: str, clicked: Callable[[], object]) -> QCheckBox:
    made = QCheckBox(text, focusPolicy=Qt.FocusPolicy.TabFocus)
    made.clicked.connect(lambda: clicked())
    return made


def note(text: str) -> QLabel:
    """Whatever it is given to show stays plain text."""
    return QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)


def menu_button(text: str, tip: str, fill: Callable[[QMenu], object]) -> QPushButton:
    """Its menu is filled each time that it opens."""
    made = button(f"{text} ▾".strip(), tip, lambda: None)
    menu = QMenu(made, toolTipsVisible=True)
    menu.aboutToShow.connect(lambda: (menu.clear(), fill(menu)))
    made.setMenu(menu)
    if not text:
        made.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    made.setStyleSheet("QPushButton::menu-indicator { image: none; width: 0 }")
    return made


def ask_path(parent: QWidget, title: str, kinds: str, save_as: Path | None = None) -> Path | None:
    """Ask for a file to open; or, given a suggestion, for one to write, of one of the `kinds`."""
    if save_as is None:
        name = QFileDialog.getOpenFileName(parent, title, "", kinds)[0]
        return Path(name) if name else None
    name, kind = QFileDialog.getSaveFileName(parent, title, str(save_as), kinds)
    if not name or name.lower().endswith(tuple(re.findall(r"\*(\.\w+)", kinds))):
        return Path(name) if name else None
    path = Path(name + [*re.findall(r"\*(\.\w+)", kind), save_as.suffix][0])
    # The dialog asked before overwriting only the name that was typed.
    return ask_path(parent, title, kinds, path) if path.exists() else path


def row(*controls: QWidget, stretch_first: bool = False) -> QWidget:
    made = QWidget()
    layout = QHBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    for control in controls:
        layout.addWidget(control, int(stretch_first and control is controls[0]))
    return made


def column(*controls: QWidget) -> QWidget:
    made = QWidget()
    layout = QVBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    for control in controls:
        layout.addWidget(control)
    return made


def scrolling(content: QWidget, grows: bool = False) -> QScrollArea:
    """Scroll `content` if the dock is too short. Unless it `grows`, it stays at the top."""
    holder = column(content)
    if not grows:
        holder.layout().addStretch()
    area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(holder)
    return area


def form(parent: QWidget) -> QFormLayout:
    layout = QFormLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def show_row(layout: QFormLayout, control: QWidget, shown: bool) -> None:
    if hasattr(layout, "setRowVisible"):  # Qt 6.4; before it, a hidden row leaves a gap.
        layout.setRowVisible(control, shown)
    else:
        control.setVisible(shown)
        layout.labelForField(control).setVisible(shown)


class Menu(QComboBox):
    """A menu whose longest entry does not widen the dock."""

    def __init__(self, tip: str) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        explain(self, tip)


class Fold:
    """A page, and the handle that shows or hides it."""

    def __init__(self, title: str, tip: str, page: QWidget) -> None:
        self._title, self.page = title, page
        self.handle = QPushButton(checkable=True, focusPolicy=Qt.FocusPolicy.TabFocus)
        explain(self.handle, tip)

    @property
    def is_open(self) -> bool:
        return bool(self.handle.isChecked())

    def show(self, shown: bool) -> None:
        with QSignalBlocker(self.handle):
            self.handle.setChecked(shown)
        self.handle.setText(f"{'▾' if shown else '▸'} {self._title}")
        self.page.setVisible(shown)


class Drawer(QWidget):
    """A row of handles, of which at most one shows its page below them."""

    changed = Signal()

    def __init__(self, *folds: Fold) -> None:
        super().__init__()
        self._folds = folds
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(row(*(fold.handle for fold in folds)))
        for fold in folds:
            fold.handle.toggled.connect(partial(self._follow, fold))
            layout.addWidget(fold.page, 1)
            fold.show(False)

    @property
    def is_open(self) -> bool:
        return any(fold.is_open for fold in self._folds)

    def _follow(self, toggled: Fold, opened: bool) -> None:
        for fold in self._folds:
            fold.show(opened and fold is toggled)
        self.changed.emit()
