"""Running a whole folder, and going through its images or its results."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import (
    QFileDialog,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QProgressBar,
    QVBoxLayout,
    QWidget,
)

from napari_pqpbo.batch.folder import claimed
from napari_pqpbo.batch.items import stem_of
from napari_pqpbo.batch.results import Result
from napari_pqpbo.batch.summary import OBJECTS, read_totals, write_summary
from napari_pqpbo.widgets.panels.controls import button, check_box, enable, explain, form, row
from napari_pqpbo.widgets.session import browsing, folder_run
from napari_pqpbo.widgets.session.about import SUFFIX, file_of
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.folder_run import FolderRun

RESULTS = "pqpbo-results"
OVERLAY_SIDE = 280
RUN_TIP = "Find and measure the objects of every image, with this one's settings and model."
OVERWRITE_TIP = "Outline anew the images that have results. Corrected ones always stay."
USE_TIP = "Put the objects in view into the folder's table, in place of those that the run found."

Totals = list[tuple[Result, dict[str, Any]]]


class FolderPanel(QWidget):
    """Emits `table_changed` with the table of all objects, and whether a run has just ended."""

    table_changed = Signal(object, bool)
    changed = Signal()

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._totals: Totals = []
        self._file: Path | None = None  # Of the image in view, and those of its folder.
        self._files: list[Path] = []
        self._saved: object = None
        self._own_folders = False  # Whether the user has chosen them.
        self.process = FolderRun(self)
        self.images, self.output = QLineEdit(), QLineEdit()
        explain(self.images, "The folder of images. It begins as that of the image in view.")
        explain(self.output, "The folder for the labels, the tables and the overlays.")
        self.run = button("Run on the folder", "", self._run)
        self.overwrite = check_box("anew", self.refresh)
        self.bar = QProgressBar(format="%v of %m")
        self.cancel = button("Cancel", "Stop. A new run goes on from here.", self.process.cancel)
        self.command = QLineEdit(readOnly=True)
        explain(self.command, "The command that does the same in a terminal, or on a cluster.")
        self.results, self.sheet = QListWidget(), _contact_sheet(self)
        self.results.setMinimumHeight(3 * self.fontMetrics().height())
        explain(self.results, "The most doubtful first. Click one to correct its objects.")
        self.overlays = button("Overlays…", "", self._show_sheet)
        self.use = button("Use mine", "", self._use_mine)
        self._lay_out()
        for field in (self.images, self.output):
            field.editingFinished.connect(partial(self._follow_field, field))
        for view in (self.results, self.sheet):
            view.itemClicked.connect(lambda item: self._open(item.listWidget().row(item)))
        self.process.progressed.connect(self.refresh)
        self.process.ended.connect(self._end)

    @property
    def place(self) -> int | None:
        """Which of the results is in view, if one is."""
        document = self._controller.document
        if not (document and (saved := document.autosave.saved_as) and self._totals):
            return None
        if saved.parent != self._totals[0][0].folder:
            return None
        own = {self._totals[k][0].name: k for k in range(len(self._totals))}
        frames = (
            k for name, k in own.items() if _frame_in(name, saved.stem) == document.state.frame
        )
        return own.get(saved.stem, next(frames, None))

    def step_hindrance(self, step: int) -> str:
        """Say why there is no previous (-1) or next (1) image or result, if so."""
        end = "first" if step < 0 else "last"
        if (place := self.place) is not None:
            return "" if 0 <= place + step < len(self._totals) else f"This is the {end} result."
        if self._file not in self._files:
            return "This image is not from a folder of images."
        place = self._files.index(self._file)
        return "" if 0 <= place + step < len(self._files) else f"This is the {end} image."

    def step(self, step: int) -> None:
        with self._controller.messages.gesture():
            if hindrance := self.step_hindrance(step):
                raise ValueError(hindrance)
            if (place := self.place) is not None:
                self._open(place + step)
            elif self._file is not None:
                go, file = partial(browsing.go_to_image, self._controller), self._file
                self._controller.queue.submit(lambda _: browsing.neighbour(file, step), go)

    def follow_document(self) -> None:
        document = self._controller.document
        file = self._file = document and file_of(document.source.layer)
        if file is not None and file not in self._files:

            def listed(files: list[Path]) -> None:
                self._files = files
                self.changed.emit()

            self._controller.queue.submit(lambda _: browsing.images_beside(file), listed)
        follows = not (self._own_folders or self.process.running)
        if file is not None and follows and self.images.text() != str(file.parent):
            self.images.setText(str(file.parent))
            self.output.setText(str(file.parent / RESULTS))
            self._read_results()

    def refresh(self) -> None:
        document, process, place = self._controller.document, self.process, self.place
        hindrance = folder_run.hindrance(document)
        if not (self.images.text().strip() and self.output.text().strip()):
            hindrance = hindrance or "Choose the two folders first."
        enable(self.run, "It is running." if process.running else hindrance, RUN_TIP)
        lacking = "" if self._totals else "There are no results yet."
        enable(self.overwrite, "", OVERWRITE_TIP)
        enable(self.overlays, lacking, "Show every result as a small picture.")
        enable(self.use, lacking or self._use_hindrance(), USE_TIP)
        self._folders.setEnabled(not process.running)
        self._running.setVisible(process.running)
        self.bar.setRange(0, process.to_do)
        self.bar.setValue(min(process.done, process.to_do))
        self.command.setVisible(bool(self.command.text()))
        self.results.setCurrentRow(-1 if place is None else place)
        saved = document and place is not None and (document, document.autosave.saved_revision)
        before, self._saved = self._saved, saved
        if saved and isinstance(before, tuple) and before[0] is document and before != saved:
            self._read_results(keep_order=True)  # A correction has been saved.

    def _lay_out(self) -> None:
        self._folders = QWidget()
        fields = form(self._folders)
        for title, field in (("Images", self.images), ("Results", self.output)):
            choose = button(
                "…", f"Choose the folder of {title.lower()}.", partial(self._ask, field)
            )
            fields.addRow(title, row(field, choose, stretch_first=True))
        self._running = row(self.bar, self.cancel, stretch_first=True)
        buttons = row(self.run, self.overwrite, self.overlays, self.use, stretch_first=True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for part in (self._folders, buttons, self._running, self.command, self.results):
            layout.addWidget(part, int(part is self.results))

    def _ask(self, field: QLineEdit) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Choose a folder", field.text()):
            field.setText(name)
            field.setModified(True)
            self._follow_field(field)

    def _follow_field(self, field: QLineEdit) -> None:
        if field.isModified():
            field.setModified(False)
            self._own_folders = True
            if field is self.images:
                self.output.setText(str(_path(field) / RESULTS))
            self._read_results()

    def _run(self) -> None:
        controller, output = self._controller, _path(self.output)
        with controller.messages.gesture():
            document = controller.required()
            if not _path(self.images).is_dir():
                raise ValueError(f"There is no folder {_path(self.images)}.")
            given = _path(self.images), output, self.overwrite.isChecked()

            def start(_nothing: None) -> None:
                if not self.process.running:
                    arguments = folder_run.arguments(document, *given)
                    self.command.setText(folder_run.as_typed(arguments))
                    self.command.setCursorPosition(0)
                    self.process.start(arguments)

            def prepare() -> None:
                document.read(partial(folder_run.save_settings, output), start, in_frame=False)

            # A correction must be in the results before the run, which then leaves it alone.
            prepare() if self.place is None else browsing.after_saving(controller, prepare)

    def _end(self) -> None:
        process, messages, output = self.process, self._controller.messages, _path(self.output)
        self.overwrite.setChecked(False)

        def sum_up(_progress: object) -> None:
            with claimed(output):
                write_summary(output)

        if process.cancelled:
            messages.say(f"Cancelled after {process.done:,} of {process.to_do:,}.", lasting=True)
            self._controller.queue.submit(sum_up)
        elif process.errors:
            more = f" ({len(process.errors) - 1:,} more failed)" * (len(process.errors) > 1)
            first = process.errors[0].replace("or --overwrite", "or tick 'anew'")
            messages.say(f"{first}{more}", "error", lasting=True)
        else:
            messages.say(f"All objects are in {output.name}/{OBJECTS}.", lasting=True)
        self._read_results(after_run=True)
        self.refresh()

    def _read_results(self, keep_order: bool = False, after_run: bool = False) -> None:
        output = _path(self.output)

        def show(totals: Totals) -> None:
            if keep_order:
                order = {result.name: k for k, (result, _) in enumerate(self._totals)}
                totals.sort(key=lambda each: order.get(each[0].name, len(order)))
            self._totals = totals
            self.results.clear()
            self.results.addItems([_title(*each) for each in totals])
            self.table_changed.emit(output / OBJECTS if totals else None, after_run)
            self.changed.emit()

        self._controller.queue.submit(lambda _: read_totals(output), show)

    def _open(self, place: int) -> None:
        self.sheet.hide()
        with self._controller.messages.gesture():
            browsing.go_to_result(self._controller, self._totals[place][0], _path(self.images))
            self._read_results(keep_order=True)

    def _show_sheet(self) -> None:
        self.sheet.clear()
        for result, totals in self._totals:
            picture = QIcon(str(result.thumbnail))
            self.sheet.addItem(QListWidgetItem(picture, _title(result, totals).replace(": ", "\n")))
        self.sheet.show()

    def _own_work_file(self) -> Path | None:
        """Return where the image in view would have its corrections, if it has results."""
        if self._file is None or self._file.parent != _path(self.images):
            return None
        stem = stem_of(self._file)
        names = (result.name for result, _ in self._totals)
        has_results = any(name == stem or _frame_in(name, stem) is not None for name in names)
        return _path(self.output) / f"{stem}{SUFFIX}" if has_results else None

    def _use_hindrance(self) -> str:
        document, work = self._controller.document, self._own_work_file()
        if not (document and work and document.state.objects):
            return "Outline the objects of one of the folder's images first."
        if len(document.state.objects) < document.state.frame_count:
            return "This takes the place of the whole film, so every frame needs its objects."
        if document.autosave.saved_as == work:
            return "This is the folder's result. Save puts its corrections into the table."
        return "This image's result is corrected already." * work.exists()

    def _use_mine(self) -> None:
        with self._controller.messages.gesture():
            if work := self._own_work_file():
                self._controller.required().autosave.save(work, lambda _: self._read_results(True))


def _path(field: QLineEdit) -> Path:
    return Path(os.path.abspath(os.path.expanduser(field.text().strip())))


def _frame_in(name: str, film_name: str) -> int | None:
    """Return which frame of a film a result's name stands for, if any."""
    film, _, number = name.rpartition("_t")
    return int(number) if film == film_name and number.isdecimal() else None


def _title(result: Result, totals: dict[str, Any]) -> str:
    state = "corrected" if totals["corrected"] else f"{totals['doubtful']:,} doubtful"
    return f"{result.name}: {totals['objects']:,} objects, {state}"


def _contact_sheet(parent: QWidget) -> QListWidget:
    """A window of its own, in which a click opens a result."""
    sheet = QListWidget(parent, viewMode=QListWidget.ViewMode.IconMode, uniformItemSizes=True)
    sheet.setWindowFlag(Qt.WindowType.Dialog)
    sheet.setWindowTitle("The folder's results, the most doubtful first")
    sheet.setIconSize(QSize(OVERLAY_SIDE, OVERLAY_SIDE))
    sheet.setGridSize(QSize(OVERLAY_SIDE + 16, OVERLAY_SIDE + 3 * sheet.fontMetrics().height()))
    sheet.setResizeMode(QListWidget.ResizeMode.Adjust)
    sheet.setMovement(QListWidget.Movement.Static)
    sheet.resize(3 * OVERLAY_SIDE + 90, 2 * OVERLAY_SIDE + 100)
    return sheet
