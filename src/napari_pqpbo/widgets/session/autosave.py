"""Saving an annotation: where the user asks, and by itself for recovery after a crash."""

import atexit
import hashlib
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakSet

import platformdirs
import psutil
from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer

from napari_pqpbo.widgets.layers.source import full_resolution
from napari_pqpbo.widgets.session.about import SUFFIX, Saved, about

if TYPE_CHECKING:
    from napari_pqpbo.widgets.session.document import Document

# The most work that a crash can lose. Sooner writes more often while the user clicks.
AUTOSAVE_MILLISECONDS = 2000

_in_use: "WeakSet[Autosave]" = WeakSet()


def folder() -> Path:
    return platformdirs.user_state_path("napari-pqpbo") / "autosave"


class Autosave(QObject):
    """Its file exists exactly while there are objects that the user has not saved."""

    def __init__(self, document: "Document", revision: int = 0) -> None:
        super().__init__()
        self._document, self._written = document, revision
        self.saved_as: Path | None = None
        name = f"{_tag(document.source.layer)}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
        self.path = folder() / (name + SUFFIX)
        self._due = False
        self._timer = QTimer(self, singleShot=True, interval=AUTOSAVE_MILLISECONDS)
        self._timer.timeout.connect(self.flush)
        self.take_up()

    def save(self, path: Path, done: Callable[[None], object]) -> None:
        document, source = self._document, about(self._document.source, self._document.inputs)

        def work(_progress: object) -> None:
            document.notes().save(path, source)
            self._written, self.saved_as = document.notes().revision, path
            self.path.unlink(missing_ok=True)

        document.queue.submit(work, done)

    def schedule(self) -> None:
        if not self._due:
            self._due = True
            atexit.register(self.flush)
            self._timer.start()

    def flush(self) -> None:
        """Autosave now, if one is due. This may run while Python exits, after the timer is gone."""
        if not self._due:
            return
        self._due = False
        atexit.unregister(self.flush)
        document, source = self._document, about(self._document.source, self._document.inputs)

        def work(_progress: object) -> None:
            notes = document.notes()
            try:
                if not notes.counts:
                    self.path.unlink(missing_ok=True)
                elif notes.revision != self._written:
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                    notes.save(self.path, source)
            except OSError as error:
                raise OSError(f"Autosave failed, so save your work yourself: {error}") from error
            self._written = notes.revision

        document.queue.submit(work)

    def take_up(self) -> None:
        """Keep this file from being offered for recovery."""
        _in_use.add(self)

    def let_go(self) -> None:
        """Leave what is unsaved for recovery."""
        self.flush()
        _in_use.discard(self)


def recoverable(layer: Layer | None) -> list[Saved]:
    """An image's autosaves, the newest first. With no image, those whose image is still there."""
    found, in_use = [], {each.path for each in _in_use}
    for path in folder().glob(f"{'*' if layer is None else _tag(layer)}-*-*{SUFFIX}"):
        with suppress(OSError, ValueError):
            if path in in_use or path.name.startswith(".") or _still_running(path):
                continue
            saved = Saved.read(path)
            if not saved.objects:
                path.unlink()
            elif layer is not None or (saved.image.path and Path(saved.image.path).exists()):
                found.append(saved)
    return sorted(found, key=lambda saved: -saved.time)


def _tag(layer: Layer) -> str:
    """Stands for an image in a file's name, so that finding its autosaves opens no other."""
    path = layer.source.path
    identity = (str(Path(path).resolve()) if path else layer.name, full_resolution(layer).shape)
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:12]


def _still_running(path: Path) -> bool:
    """Whether another napari writes this file. A later process may have the same number."""
    pid = int(path.stem.split("-")[1])
    try:
        process = psutil.Process(pid)
        alive = pid != os.getpid() and process.status() != psutil.STATUS_ZOMBIE
        return alive and bool(process.create_time() < path.stat().st_mtime)
    except psutil.Error:
        return False
