"""Short ways to make Qt controls."""

import re
from collections.abc import Callable
from html import escape
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtGui import QAction
from qtpy.QtWidgets import (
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


def note(text: str) -> QLabel:
    """Whatever it is given to show stays plain text."""
    return QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)


def menu_button(text: str, tip: str, fill: Callable[[QMenu], object]) -> QPushButton:
    """Its menu is filled each time that it opens."""
    made = button(f"{text} ▾".strip(), tip, lambda: None)
    menu = QMenu(made, toolTipsVisible=True)
    menu.aboutToShow.connect(lambda: (menu.clear(), fill(menu)))
    made.setMenu(menu)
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


def scrolling(content: QWidget) -> QScrollArea:
    """Keep `content` at the top, and scroll it if the dock is too short."""
    holder = column(content)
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


class Fold(QWidget):
    """A title that shows or hides its content."""

    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__()
        self._title, self._content = title, content
        self.handle = QPushButton(checkable=True)
        self.handle.setStyleSheet("text-align: left; background: transparent")
        explain(self.handle, f"Show or hide the {title.lower()}.")
        self.handle.toggled.connect(self._show)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.handle)
        layout.addWidget(content, 1)
        self._show(False)

    def _show(self, shown: bool) -> None:
        self.handle.setText(f"{'▾' if shown else '▸'} {self._title}")
        self._content.setVisible(shown)
