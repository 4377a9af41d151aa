"""Offers to go on with earlier work: what was never saved, and what lies beside the image."""

import time
from pathlib import Path

from napari.layers import Layer
from qtpy.QtWidgets import QWidget

from napari_pqpbo.widgets.layers.source import full_resolution
from napari_pqpbo.widgets.panels.controls import Menu, button, column, form, note, row
from napari_pqpbo.widgets.session.about import Saved, file_of, saved_beside
from napari_pqpbo.widgets.session.autosave import recoverable
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.opening import open_annotation, open_saved


class RecoveryBar(QWidget):
    """Shown only while there is unsaved work from before."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._layer: Layer | None = None
        self.choices = Menu("Work that was never saved, the newest first.")
        self.recover = button("Recover", "Go on from where it stopped.", self._recover)
        self.discard = button("Discard", "Delete this unsaved work for good.", self._discard)
        controls = row(self.choices, self.recover, self.discard, stretch_first=True)
        self._heading = note("")
        form(self).addRow(column(self._heading, controls))
        self.hide()

    def refresh(self, layer: Layer | None) -> None:
        self._layer = layer
        self.choices.clear()
        found = recoverable(layer)
        names = {saved.image.name for saved in found}
        on = f" on '{min(names)[:40]}'" if len(names) == 1 else ""
        self._heading.setText(f"There is unsaved work{on}:")
        for saved in found:
            about = _summary(saved)
            self.choices.addItem(about if on else f"{saved.image.name}: {about}", str(saved.path))
        self.setVisible(self.choices.count() > 0)

    def _recover(self) -> None:
        path = Path(self.choices.currentData())

        def take_over(document: Document) -> None:
            path.replace(document.autosave.path)

        with self._controller.messages.gesture():
            open_annotation(self._controller, path, take_over, self._layer)

    def _discard(self) -> None:
        Path(self.choices.currentData()).unlink(missing_ok=True)
        self.refresh(self._layer)


class SavedOffer(QWidget):
    """Shown while the image has an annotation beside it, and its work has no file yet."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._document: Document | None = None
        self._saved: Saved | None = None
        self.text = note("")
        tip = "Go on with the annotation that was saved beside this image."
        self.open = button("Open", tip, self._open)
        form(self).addRow(row(self.text, self.open, stretch_first=True))
        self.hide()

    def look_beside(self, document: Document | None) -> None:
        if document is self._document:
            return
        self._document, self._saved = document, None
        if document is not None and (image := file_of(document.source.layer)):
            shape = tuple(full_resolution(document.source.layer).shape)

            def found(saved: Saved | None) -> None:
                if document is self._document:
                    self._saved = saved

            document.queue.submit(lambda _: saved_beside(image, shape), found)

    def refresh(self) -> None:
        document, saved = self._document, self._saved
        self.setVisible(bool(saved and document and not document.autosave.saved_as))
        self.text.setText(f"Saved in {saved.path.name}: {_summary(saved)}" if saved else "")

    def _open(self) -> None:
        if self._document is not None and self._saved is not None:
            with self._controller.messages.gesture():
                open_saved(self._controller, self._saved.path, self._document.source.layer)


def _summary(saved: Saved) -> str:
    when = time.strftime("%d %b %H:%M", time.localtime(saved.time))
    return f"{saved.objects:,} object{'s' * (saved.objects != 1)}, {when}"
