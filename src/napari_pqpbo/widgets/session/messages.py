"""What the user is told."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, get_args

from qtpy.QtCore import QObject, Signal

Kind = Literal["note", "warning", "error"]
Message = tuple[str, Kind]

BAD_INPUT = (ValueError, TypeError, OSError, MemoryError)
MOST_LINES = 3  # Of events, and again of standing warnings.


class CancelledError(Exception):
    """Raised within a job, by its `progress`, once it is no longer wanted."""


def described(error: BaseException) -> Message:
    """Return what to tell of an error. One that bad input does not explain is also logged."""
    if isinstance(error, CancelledError):
        return "Cancelled.", "note"
    if isinstance(error, BAD_INPUT):
        return str(error) or type(error).__name__, "error"
    logging.getLogger(__name__).error("A job failed", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}", "error"


class Messages(QObject):
    """What came of the user's last gesture, above the warnings that hold for what is in view."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._events: list[Message] = []
        self._standing: list[Message] = []
        self._lasting = False

    @property
    def text(self) -> str:
        return "\n".join(text for text, _ in self._events + self._standing)

    @property
    def kind(self) -> Kind:
        """That of the gravest line."""
        kinds: list[Kind] = ["note", *(kind for _, kind in self._events + self._standing)]
        return max(kinds, key=get_args(Kind).index)

    def say(self, text: str, kind: Kind = "note", lasting: bool = False) -> None:
        """Replace all that was said. What is `lasting` is not about the image in view."""
        self._lasting = lasting
        self._show([(text, kind)] if text else [], self._standing)

    def add(self, text: str, kind: Kind = "note") -> None:
        """Replace any note, but no warning or error, which the user may not have read yet."""
        kept = [each for each in self._events if each[1] != "note" and each[0] != text]
        self._show([*kept, *[(text, kind)] * bool(text)][-MOST_LINES:], self._standing)

    def warn(self, texts: Sequence[str]) -> None:
        for text in texts:
            self.add(text, "warning")

    def fail(self, error: BaseException) -> None:
        self.add(*described(error))

    def stand(self, warnings: Sequence[str]) -> None:
        """Show these for as long as no others are given."""
        more = len(warnings) - MOST_LINES
        lines = [*warnings[:MOST_LINES], *[f"and {more} more"] * (more > 0)]
        self._show(self._events, [(line, "warning") for line in lines])

    def leave_view(self) -> None:
        """Drop what was said of an image or a frame that is no longer in view."""
        self._show(self._events if self._lasting else [], [])

    @contextmanager
    def showing_errors(self) -> Iterator[None]:
        """Show bad input in place, and go on."""
        try:
            yield
        except BAD_INPUT as error:
            self.fail(error)

    @contextmanager
    def gesture(self) -> Iterator[None]:
        """The same for something new that the user does, which ends what was said before."""
        self.say("")
        with self.showing_errors():
            yield

    def _show(self, events: list[Message], standing: list[Message]) -> None:
        if (events, standing) != (self._events, self._standing):
            self._events, self._standing = events, standing
            self.changed.emit()
