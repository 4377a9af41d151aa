"""A viewer's annotations, and which of them is being edited. It outlives any dock."""

from weakref import WeakValueDictionary

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from napari_pqpbo import Settings
from napari_pqpbo.widgets.layers.source import SUGGESTED, Source, is_image
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.queue import EditQueue

_controllers: "WeakValueDictionary[int, Controller]" = WeakValueDictionary()


def controller_of(viewer: ViewerModel) -> "Controller":
    # napari's proxy wraps each layer anew at each access, which makes layers hard to compare.
    viewer = getattr(viewer, "__wrapped__", viewer)
    return _controllers.get(id(viewer)) or _controllers.setdefault(id(viewer), Controller(viewer))


class Controller(QObject):
    changed = Signal()  # The document, its objects or its settings.
    selection_changed = Signal()
    document_changed = Signal()
    labels_made = Signal(object)

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer, self.queue = viewer, EditQueue()
        self.messages = self.queue.messages
        self.documents: list[Document] = []
        self.document: Document | None = None
        # Layers must not be added or removed while napari is changing its list.
        self._soon = QTimer(self, singleShot=True, interval=0, timeout=self._tidy)
        # napari holds a function strongly, so this lives for as long as the viewer does.
        viewer.layers.events.removed.connect(lambda _event: self._soon.start())
        QCoreApplication.instance().aboutToQuit.connect(self.quit)

    @property
    def busy(self) -> bool:
        waiting = any(document.pending for document in self.documents)
        return self.queue.busy or waiting or bool(self._soon.isActive())

    def required(self) -> Document:
        if self.document is None or not self.document.source.alive:
            raise ValueError("Open an image first, or try File > Open Sample.")
        return self.document

    def choose(self, source: Source | None) -> Document | None:
        """Go on with this image's own annotation. Every other is kept, with its layers hidden."""
        before = self.document
        found = next((d for d in self.documents if source and d.source.same_as(source)), None)
        if source is not None and found is None:
            found = Document(source, self.queue, source.layer.metadata.get(SUGGESTED, Settings()))
            found.changed.connect(self.changed)
            found.selection_changed.connect(self.selection_changed)
            found.labels_made.connect(self.labels_made)
            self.documents.append(found)
        if found is not before:
            self.document = found
            if before is not None and before.source.alive:
                self.messages.say("")
                before.autosave.flush()
                before.show(False)
            if found is not None:
                self._uncover(found.source.layer)
                found.show(True)
            self.document_changed.emit()
            self.changed.emit()
        return found

    def flush(self) -> None:
        for document in self.documents:
            document.autosave.flush()

    def quit(self) -> None:
        """Stop long work, and save what is unsaved."""
        self.queue.cancel()
        self.flush()

    def _uncover(self, image: Layer) -> None:
        layers, image.visible = self.viewer.layers, True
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
            if document is self.document:
                self.choose(None)
            self.queue.submit(lambda _: None, lambda _: self.document_changed.emit())
        self.changed.emit()
