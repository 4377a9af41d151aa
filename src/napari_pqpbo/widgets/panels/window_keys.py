"""Two keys that napari's window takes before the viewer's bindings are asked."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QListView, QWidget

DELETE_KEYS = (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)


class WindowKeys(QObject):
    """The list of layers deletes a layer at Delete, and the File menu saves one at Ctrl+S.

    While the dock `claims` the keys, Ctrl+S goes on to the viewer's bindings. Delete calls
    `delete`, which returns whether it took the key.
    """

    def __init__(
        self, dock: QWidget, claims: Callable[[], bool], delete: Callable[[], bool]
    ) -> None:
        super().__init__(dock)
        self._claims, self._delete = claims, delete

    def watch(self) -> None:
        """Follow the window that the dock is in now."""
        window = self.parent()
        while window.parent() is not None:
            window = window.parent()
        lists = [each for each in window.findChildren(QListView) if each.inherits("QtLayerList")]
        for widget in [window, *lists] if lists else ():
            widget.installEventFilter(self)

    def release(self) -> None:
        self._claims = self._delete = bool

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.ShortcutOverride and event.matches(QKeySequence.StandardKey.Save):
            event.setAccepted(self._claims())
            return bool(event.isAccepted())
        in_list = kind == QEvent.Type.KeyPress and isinstance(watched, QListView)
        return in_list and event.key() in DELETE_KEYS and self._delete()
