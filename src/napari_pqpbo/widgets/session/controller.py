"""A viewer's annotations, and which of them is being edited. It outlives any dock."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from weakref import WeakValueDictionary

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QCoreApplication, QObject, Signal

from napari_pqpbo import Settings
from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.layers.source import SUGGESTED, Source, is_image
from napari_pqpbo.widgets.session.actions import ACTIONS
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.editor import Editor
from napari_pqpbo.widgets.session.kept_settings import KeptSettings
from napari_pqpbo.widgets.session.keys import Keys
from napari_pqpbo.widgets.session.queue import EditQueue

_controllers: "WeakValueDictionary[int, Controller]" = WeakValueDictionary()

# The keys that napari's layers would take for themselves while one of ours is active. A Mac's
# delete key is Backspace.
LAYER_KEYS = {ACTIONS[name].key: name for name in ("undo", "redo", "deselect", "delete")}
LAYER_KEYS["Backspace"] = "delete"


def controller_of(viewer: ViewerModel) -> "Controller":
    # napari's proxy wraps each layer anew at each access, which makes layers hard to compare.
    viewer = getattr(viewer, "__wrapped__", viewer)
    return _controllers.get(id(viewer)) or _controllers.setdefault(id(viewer), Controller(viewer))


def document_with(metadata: object) -> tuple[Document, Layer] | None:
    """Return the document and the layer of ours that this is the `metadata` of, if any."""
    for controller in _controllers.values():
        for document in controller.documents:
            for layer in document.views.owned:
                if layer.metadata is metadata:
                    return document, layer
    return None


class Controller(QObject):
    changed = Signal()  # The document, its objects or its settings.
    selection_changed = Signal()
    measured = Signal()
    document_changed = Signal()
    queued = Signal()
    asked = Signal()  # For the document, so that a choice of image that is under way can land.

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer, self.queue = viewer, EditQueue()
        self.messages = self.queue.messages
        self.documents: list[Document] = []
        self.document: Document | None = None
        self._keys: dict[Document, list[Keys]] = {}
        self._kept: KeptSettings | None = None  # This belongs to the worker's thread.
        self._strictness, self._contours = 0.5, False
        self._choosing = True
        self.has_axons = False  # Whether two outlines were last meant as axon and myelin.
        # Layers must not be added or removed while napari is changing its list.
        self._soon = Later(self._tidy)
        # napari holds a function strongly, so this lives for as long as the viewer does.
        viewer.layers.events.removed.connect(lambda _event: self._soon.start())
        QCoreApplication.instance().aboutToQuit.connect(self.quit)

    @property
    def busy(self) -> bool:
        waiting = any(document.pending for document in self.documents)
        return self.queue.busy or waiting or self._soon.pending

    def required(self) -> Document:
        self.asked.emit()
        if self.document is None or not self.document.source.alive:
            raise ValueError("Open an image first, or try File > Open Sample.")
        return self.document

    def choose(self, source: Source | None) -> Document | None:
        """Go on with this image's own annotation. Every other is kept, with its layers hidden."""
        before = self.document
        if not self._choosing:
            return before
        found = next((d for d in self.documents if source and d.source.same_as(source)), None)
        if found is not before and before is not None:
            self._leave(before)
        if source is not None and found is None:
            found = self._begin(source)
        if found is not before:
            self.document = found
            if found is not None:
                self._uncover(found.source.layer, before)
                found.show(True)
            self.document_changed.emit()
            self.changed.emit()
        return found

    @contextmanager
    def not_choosing(self) -> Iterator[None]:
        """Stay with the present image. napari handles events while it opens a file."""
        self._choosing = False
        try:
            yield
        finally:
            self._choosing = True

    def run(self, name: str) -> None:
        """Carry out one of the `ACTIONS` on the image in view."""
        with self.messages.gesture():
            if (run := ACTIONS[name].run) is not None:
                run(self.required())

    def flush(self) -> None:
        for document in self.documents:
            document.autosave.flush()

    def quit(self) -> None:
        """Stop long work, and save what is unsaved."""
        self.queue.cancel()
        self.flush()

    def _begin(self, source: Source) -> Document:
        """A new image starts with the settings of the last one, unless it brings its own."""
        document = Document(source, self.queue, source.layer.metadata.get(SUGGESTED, Settings()))
        document.changed.connect(self.changed)
        document.selection_changed.connect(self.selection_changed)
        document.queued.connect(self.queued)
        document.measures.changed.connect(self.measured)
        document.layer_made.connect(partial(self._bind, self._keys.setdefault(document, [])))
        document.strictness, document.views.contours = self._strictness, self._contours
        self.documents.append(document)
        if SUGGESTED not in source.layer.metadata:
            document.read(self._give_kept, in_frame=False)
        return document

    def _give_kept(self, editor: Editor) -> None:
        if self._kept is not None:
            self._kept.give(editor)

    def _leave(self, document: Document) -> None:
        suggested = document.source.layer.metadata.get(SUGGESTED)

        def keep(editor: Editor, _progress: object) -> None:
            if editor.chosen != suggested:  # A sample's settings are not the user's.
                self._kept = KeptSettings.of(editor)

        self.queue.submit(partial(keep, document.editor))
        self._strictness, self._contours = document.strictness, document.views.contours
        self.messages.leave_view()
        if not document.closed:
            document.autosave.flush()
            document.show(False)

    def _bind(self, bound: list[Keys], layer: Layer) -> None:
        def press(name: str) -> bool:
            # napari keeps Esc for a polygon under way, and Delete for points that were picked.
            picked = layer.mode == "select" and layer.selected_data
            if {"deselect": layer.mode == "polygon", "delete": picked}.get(name):
                return False
            self.run(name)
            return True

        bound.append(Keys(layer, {key: partial(press, name) for key, name in LAYER_KEYS.items()}))

    def _uncover(self, image: Layer, before: Document | None) -> None:
        layers, image.visible = self.viewer.layers, True
        if before is not None and layers.selection.active in before.views.owned:
            layers.selection.active = image  # Or the brush would go on in the other image.
        for layer in layers[layers.index(image) + 1 :]:
            if is_image(layer) and layer.blending != "additive":
                layer.visible = False

    def _tidy(self) -> None:
        for document in list(self.documents):
            inner = document.inputs.inner_layer
            if document.source.alive:
                if inner is not None and inner not in self.viewer.layers:
                    self.messages.warn([f"'{inner.name}' was deleted, but is still being read."])
                continue
            self.documents.remove(document)
            document.close()
            for keys in self._keys.pop(document):
                keys.release()
            if document is self.document:
                self.choose(None)
            self.queue.submit(lambda _: None, lambda _: self.document_changed.emit())
        self.changed.emit()
