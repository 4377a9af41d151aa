"""Progress, the result in one line, and what went wrong."""

from collections.abc import Collection

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from napari_pqpbo.annotation import Row, certificate_of
from napari_pqpbo.widgets.panels.controls import button, note, row
from napari_pqpbo.widgets.session.queue import EditQueue

# Both are legible on napari's dark theme and on its light one.
STYLES = {"note": "", "warning": "color: #d08a00", "error": "color: #f0524f"}
UNLABELED = (
    "Unlabeled nodes are spots where touching objects compete so evenly that the solver cannot "
    "prove who should get them. It makes a good choice there, and marks them in red. With none, no "
    "other outlines fit these costs better. That does not say that they are right: doubtful ones "
    "are those that are least likely to be."
)


def summary(rows: Collection[Row], left_out: int) -> str:
    """A proof never stands without the count of the objects that are doubted all the same."""
    proven, doubtful = certificate_of(rows), sum(each.columns["doubtful"] for each in rows)
    objects = f"{len(rows):,} object{'s' * (len(rows) != 1)}"
    objects += f", and {left_out:,} left out" * bool(left_out)
    doubt = f", but {doubtful:,} doubtful" if doubtful else ""
    nodes = f"; {proven.unlabeled:,} unlabeled node{'s' * (proven.unlabeled != 1)}"
    return (
        f"{objects}: {proven.verdict()}{doubt}{nodes * bool(proven.solved)}"
        if rows or left_out
        else ""
    )


class Status(QWidget):
    def __init__(self, queue: EditQueue) -> None:
        super().__init__()
        self._messages = queue.messages
        self.bar, self.line, self.message = QProgressBar(), note(""), note("")
        self.cancel = button("Cancel", "Stop, and keep the last result.", queue.cancel)
        self._running = row(self.bar, self.cancel, stretch_first=True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for part in (self._running, self.message, self.line):
            layout.addWidget(part)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._running.hide()
        queue.progressed.connect(self._show_progress)
        queue.idle.connect(self._running.hide)
        queue.messages.changed.connect(self._show_message)
        self._show_message()

    def _show_progress(self, fraction: float) -> None:
        self.bar.setValue(round(100 * fraction))
        self._running.show()

    def _show_message(self) -> None:
        text = self._messages.text
        self.message.setText(
            text[:1].upper() + text[1:]
            if text[:2].islower() and "." not in text.split()[0]
            else text
        )
        self.message.setStyleSheet(STYLES[self._messages.kind])
        self.message.setVisible(bool(text))
