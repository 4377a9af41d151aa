"""Saving an annotation: where the user asks, and by itself for recovery after a crash."""

import atexit
import hashlib
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol
from weakref import WeakSet

import platformdirs
import psutil
from napari.layers import Layer

from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.layers.source import Source, full_resolution
from napari_pqpbo.widgets.session.about import SUFFIX, Saved, about
from napari_pqpbo.widgets.session.editor import Edit, Editor
from napari_pqpbo.widgets.session.inputs import Inputs
from napari_pqpbo.widgets.session.messages import described
from napari_pqpbo.widgets.session.queue import EditQueue
from napari_pqpbo.widgets.session.tables import Shown, correct_results

# The most work that a crash can lose. Sooner writes more often while the user clicks.
AUTOSAVE_MILLISECONDS = 2000

_in_use: "WeakSet[Autosave]" = WeakSet()


def folder() -> Path:
    return platformdirs.user_state_path("napari-pqpbo") / "autosave"


class Saveable(Protocol):
    """What an autosave needs of its document."""

    source: Source
    inputs: Inputs
    editor: Editor
    queue: EditQueue

    @property
    def unsaved(self) -> bool: ...

    def read(self, look: Edit, then: Callable[[Any], object] | None = None) -> None: ...


class Autosave:
    """Its file exists exactly while there are objects that the user has not saved."""

    def __init__(self, document: Saveable, revision: int = 0) -> None:
        self._document = document
        self._written: int | None = revision  # What its own file holds.
        self.saved_as: Path | None = None  # The user's file, and what that holds.
        self.saved_revision: int | None = None
        name = f"{_tag(document.source.layer)}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
        self.path = folder() / (name + SUFFIX)
        self._due = False
        self._timer = Later(self.flush, AUTOSAVE_MILLISECONDS)
        self.take_up()

    def save(self, path: Path, then: Callable[[None], object] | None = None) -> None:
        """Among a batch's results, it also replaces those of its image. `then` follows success."""
        source = about(self._document.source, self._document.inputs, path)
        shown = Shown.of(self._document.source, self._document.inputs.inner_layer)

        def save(editor: Editor) -> None:
            editor.notes.save(path, source)
            for other in list(_in_use):
                if other.saved_as and other.saved_as.resolve() == path.resolve():
                    other.saved_as = other.saved_revision = None  # Its work is overwritten.
            self.saved_as, self.saved_revision = path, editor.notes.revision
            self._write(editor, source)
            editor.say(f"Saved {path}")
            try:
                correct_results(editor, shown, path)
            except Exception as error:
                self.saved_revision = None  # So that Save tries again.
                reason = (
                    f"Saved {path.name}, but the folder's table lacks it: {described(error)[0]}"
                )
                raise ValueError(reason) from error

        self._document.read(save, then)

    def schedule(self) -> None:
        if not self._due:
            self._due = True
            atexit.register(self.flush)
            self._timer.start()

    def flush(self) -> None:
        """Autosave now, if one is due. This may run while Python exits, after Qt is gone."""
        if not self._due:
            return
        self._due = False
        atexit.unregister(self.flush)
        document = self._document
        source = about(document.source, document.inputs, None)

        def work(_progress: object) -> None:
            try:
                self._write(document.editor, source)
            except (OSError, ValueError) as error:
                failed = f"The autosave of '{source['image']['name']}' failed"
                raise OSError(f"{failed}, so save your work yourself: {error}") from error

        document.queue.submit(work)

    def _write(self, editor: Editor, source: dict[str, Any]) -> None:
        state = editor.state()
        if not state.objects or state.revision == self.saved_revision:
            self.path.unlink(missing_ok=True)
            self._written = None
        elif state.revision != self._written:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            editor.notes.save(self.path, source)
            self._written = state.revision

    def take_up(self) -> None:
        """Keep this file from being offered for recovery."""
        _in_use.add(self)

    def let_go(self) -> None:
        """Leave what is unsaved for recovery."""
        if self._document.unsaved:
            self.schedule()
        self.flush()
        _in_use.discard(self)


def recoverable(layer: Layer | None) -> list[Saved]:
    """An image's autosaves, the newest first. With no image, those whose image is still there."""
    found, in_use = [], {each.path for each in _in_use}
    for path in folder().glob(f"{'*' if layer is None else _tag(layer)}-*-*{SUFFIX}"):
        with suppress(OSError, ValueError):
            if path in in_use or path.name.startswith(".") or _still_running(path):
                continue
            stat = path.stat()
            saved = _read(path, stat.st_mtime_ns, stat.st_size)
            if not saved.objects:
                path.unlink()
            elif layer is not None or any(place.exists() for place in saved.image.places):
                found.append(saved)
    return sorted(found, key=lambda saved: -saved.time)


@lru_cache(maxsize=1024)
def _read(path: Path, *_version: int) -> Saved:
    """Each change of image asks again, and reading a file takes a moment for each object."""
    return Saved.read(path)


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
