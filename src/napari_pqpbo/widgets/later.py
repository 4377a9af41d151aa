"""A timer that any thread may collect."""

from collections.abc import Callable

from qtpy.compat import isalive
from qtpy.QtCore import QObject, QTimer


class Later:
    """Makes a call from Qt's event loop, some time after the last `start`.

    It owns no QTimer, since under PySide6 a running one crashes the program if garbage collection
    frees it on another thread. No call is made once Qt has deleted the `owner`, if there is one.
    """

    def __init__(
        self, call: Callable[[], object], milliseconds: int = 0, owner: QObject | None = None
    ) -> None:
        self._call, self._milliseconds, self._owner = call, milliseconds, owner
        self._awaited: object = None

    @property
    def pending(self) -> bool:
        return self._awaited is not None

    def start(self, _event: object = None) -> None:
        token = self._awaited = object()
        QTimer.singleShot(self._milliseconds, lambda: self._fire(token))

    def stop(self, _event: object = None) -> None:
        self._awaited = None

    def _fire(self, token: object) -> None:
        if token is self._awaited:
            self.stop()
            if self._owner is None or isalive(self._owner):
                self._call()
