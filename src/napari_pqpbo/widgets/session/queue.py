"""Work that runs off the GUI thread, one job after another."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from qtpy.QtCore import QEventLoop, QObject, Qt, Signal

from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.session.messages import BAD_INPUT, CancelledError, Messages

T = TypeVar("T")
Progress = Callable[[float], object]

PROGRESS_MILLISECONDS = 200  # Shorter work shows none, so that a bar does not flash at each click.


@dataclass
class _Job:
    done: Callable[[Any], object] | None
    future: Future[Any] = field(init=False)
    fraction: float = 0.0
    cancelled: bool = False

    def progress(self, fraction: float) -> None:
        if self.cancelled:
            raise CancelledError
        self.fraction = fraction


class EditQueue(QObject):
    """Jobs touch no layer and no Qt object. Their results reach the GUI thread in order."""

    progressed = Signal(float)
    idle = Signal()
    _finished = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.messages = Messages()
        self._thread = ThreadPoolExecutor(1, "pqpbo")
        self._jobs: deque[_Job] = deque()
        self._ticks = Later(self._tick, PROGRESS_MILLISECONDS)
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def submit(
        self, work: Callable[[Progress], T], done: Callable[[T], object] | None = None
    ) -> None:
        """Queue `work(progress)`. Then `done` gets its result, or the user its error."""
        job = _Job(done)
        try:
            job.future = self._thread.submit(work, job.progress)
        except RuntimeError:  # Python is exiting and has ended the thread, but a last save is due.
            with suppress(*BAD_INPUT):
                work(job.progress)
            return
        self._jobs.append(job)
        job.future.add_done_callback(self._announce)
        if not self._ticks.pending:
            self._ticks.start()

    def finish(self) -> None:
        """Return once no job is left. The window goes on working meanwhile."""
        if self.busy:
            loop = QEventLoop()
            self.idle.connect(loop.quit)
            loop.exec()

    def cancel(self, waiting_too: bool = False) -> None:
        """Stop the job that runs, as soon as it reports its progress."""
        for job in [job for job in self._jobs if not job.future.done()][
            : None if waiting_too else 1
        ]:
            job.cancelled = True

    def _announce(self, _future: object) -> None:
        with suppress(RuntimeError):  # Qt has gone.
            self._finished.emit()

    def _deliver(self) -> None:
        while self._jobs and self._jobs[0].future.done():
            job = self._jobs.popleft()
            if (error := job.future.exception()) is not None:
                self.messages.fail(error)
            elif job.done is not None:
                with self.messages.showing_errors():
                    job.done(job.future.result())
        if not self._jobs and self._ticks.pending:
            self._ticks.stop()
            self.idle.emit()

    def _tick(self) -> None:
        if self._jobs:
            self._ticks.start()
            self.progressed.emit(self._jobs[0].fraction)
