"""Running `pqpbo batch` for the dock. It is the very command that is shown, in its own process."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
from qtpy.QtCore import QObject, QProcess, QProcessEnvironment, Signal

from napari_pqpbo.batch.cluster import check_installed
from napari_pqpbo.io.settings_files import write_settings
from napari_pqpbo.widgets.layers.source import TYPED_AXES, TYPED_SIZE
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.editor import Editor
from napari_pqpbo.widgets.session.kept_settings import KeptSettings

SETTINGS = "pqpbo-settings.json"
USUAL_STRICTNESS = 0.5
# What the command prints: how much there is to do, and a line for each frame that is done.
TO_DO, DONE = re.compile(r"frames to do: ([\d,]+)"), re.compile(r".*: [\d,]+ objects(, .*)?")


def hindrance(document: Document | None) -> str:
    """Say why a folder cannot be run like this image, if so."""
    if missing := _missing_packages():
        return missing
    if document is None:
        return "Open one of its images first, to choose the settings."
    if document.inputs.inner_layer is not None:
        return "A folder's images must hold both channels in one file, and not in two layers."
    return ""


@cache  # It is asked after every edit, and searches the disk.
def _missing_packages() -> str:
    try:
        check_installed()
    except ValueError as error:
        return f"{error}, and restart napari."
    return ""


def arguments(document: Document, images: Path, results: Path, overwrite: bool) -> list[str]:
    """Return those of the command that treats every image like the one in view."""
    given = ["batch", str(images), "-o", str(results), "--settings", str(results / SETTINGS)]
    metadata, image = document.source.layer.metadata, document.source.image()
    if metadata.get(TYPED_SIZE):
        unit = "px" if image.counted else image.unit.replace("µ", "u")
        given += ["--spacing", ",".join(f"{size:.12g}" for size in image.spacing) + unit]
    if metadata.get(TYPED_AXES):
        given += ["--axes", image.axes]
    if document.strictness != USUAL_STRICTNESS:
        given += ["--strictness", f"{document.strictness:.3g}"]
    return given + ["--overwrite"] * overwrite


def as_typed(arguments: list[str]) -> str:
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return quoted(["pqpbo", *arguments])


def save_settings(results: Path, editor: Editor) -> None:
    kept = KeptSettings.of(editor)
    results.mkdir(parents=True, exist_ok=True)
    write_settings(results / SETTINGS, kept.settings, kept.made_for.voxel)


class FolderRun(QObject):
    progressed = Signal()
    ended = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.done = self.to_do = 0
        self.errors: list[str] = []
        self.cancelled = False
        self._process = QProcess(self)
        environment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONIOENCODING", "utf-8:backslashreplace")
        self._process.setProcessEnvironment(environment)
        self._process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
        self._process.readyRead.connect(self._read)
        self._process.finished.connect(self._finish)
        self._process.errorOccurred.connect(self._fail)
        self._last_line = ""

    @property
    def running(self) -> bool:
        return bool(self._process.state() != QProcess.ProcessState.NotRunning)

    def start(self, arguments: list[str]) -> None:
        self.done, self.to_do, self.errors, self.cancelled = 0, 0, [], False
        # With -P, no file in napari's working folder can pass for a module.
        self._process.start(sys.executable, ["-P", "-m", "napari_pqpbo.cli", *arguments])
        self.progressed.emit()

    def cancel(self, wait: bool = False) -> None:
        """End the command and its workers. Every finished frame stays, and a new run goes on."""
        if pid := self._process.processId():
            self.cancelled = True
            with suppress(psutil.Error):
                command = psutil.Process(pid)
                command.suspend()  # Or it would start new workers.
                for worker in command.children(recursive=True):
                    with suppress(psutil.Error):
                        worker.kill()
            self._process.kill()
            if wait:
                self._process.waitForFinished()

    def _read(self) -> None:
        while self._process.canReadLine():
            line = bytes(self._process.readLine()).decode(errors="replace").strip()
            self._last_line = line or self._last_line
            if found := TO_DO.fullmatch(line):
                self.done, self.to_do = 0, int(found[1].replace(",", ""))
            elif line.startswith("error: "):
                self.errors.append(line.removeprefix("error: "))
                self.done += 1
            else:
                self.done += bool(DONE.fullmatch(line))
        self.progressed.emit()

    def _finish(self, code: int, status: QProcess.ExitStatus) -> None:
        self._read()
        failed = code or status == QProcess.ExitStatus.CrashExit
        if failed and not (self.errors or self.cancelled):
            self.errors.append(f"The run stopped: {self._last_line}")
        self.ended.emit()

    def _fail(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self.errors.append(f"The run could not start: {self._process.errorString()}")
            self.ended.emit()
