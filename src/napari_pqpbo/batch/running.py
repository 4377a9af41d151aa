"""Running jobs on Dask. A job is a generator that yields lists of tasks, and gets their results."""

import os
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from napari_pqpbo.core import memory

LOOK_SECONDS = 1.0  # Between looks at the cluster, while no task ends.
FETCH_SECONDS = 20.0  # For a result to arrive, before the cluster is looked at again.
ANSWER_SECONDS = 60.0  # For the scheduler to answer.
# How long a cluster may be without workers: after it has had some, and in a queue before that.
LOST_SECONDS, QUEUED_SECONDS = 90.0, 24 * 3600.0
MOST_DEATHS = 12  # For each worker, while no task ends.
RESUME = "the same command goes on from here"


@dataclass(frozen=True)
class Task:
    """A call with no arguments. The larger its size, the sooner it starts."""

    call: Callable[[], Any]
    size: float


Result = TypeVar("Result")
Job = Generator[list[Task], list[Any], Result]


class Runner:
    """Raises ConnectionError rather than wait for ever. `say` is told when it waits for workers."""

    def __init__(
        self, client: Any, say: Callable[[str], object], wait: float | None = None
    ) -> None:
        self._client, self._say, self._wait = client, say, wait
        self._had_workers = client.cluster is not None

    def run(
        self, jobs: Mapping[str, Job[Result]], progress: Callable[[int, int], object]
    ) -> Iterator[tuple[str, Result | Exception]]:
        """Yield each job's name and result as it ends. `progress` gets tasks done and known."""
        finished: SimpleQueue[Any] = SimpleQueue()
        owners: dict[Any, tuple[str, int, Task | None]] = {}
        suspects: list[
            tuple[str, int, Task]
        ] = []  # Dask blames a death on all of a worker's tasks.
        results: dict[str, dict[int, Any]] = {}
        counts: dict[str, int] = {}
        ended: list[tuple[str, Result | Exception]] = []
        done = 0

        def submit(name: str, index: int, task: Task, again: bool) -> None:
            future = self._submit(task)
            owners[future] = name, index, task if again else None
            future.add_done_callback(finished.put)

        def advance(name: str, answers: Any) -> None:
            try:
                while not (tasks := jobs[name].send(answers)):
                    answers = []
            except StopIteration as stop:
                ended.append((name, stop.value))
            except Exception as error:  # One bad file must not stop the others.
                ended.append((name, error))
            else:
                results[name], counts[name] = {}, len(tasks)
                for index, task in sorted(enumerate(tasks), key=lambda each: -each[1].size):
                    submit(name, index, task, again=True)

        for name in jobs:
            advance(name, None)
        while ended or owners or suspects:
            progress(done, done + len(owners) + len(suspects))
            if ended:
                yield ended.pop(0)
                continue
            if not owners:  # Alone, each shows whether it was the cause.
                submit(*suspects.pop(), again=False)
            future, answer = self._next(finished)
            name, index, task = owners.pop(future)
            future.release()
            if isinstance(answer, MemoryError) and task:
                suspects.append((name, index, task))
                continue
            results[name][index], done = answer, done + 1
            if len(results[name]) == counts[name]:
                answers = [answer for _, answer in sorted(results.pop(name).items())]
                if errors := [answer for answer in answers if isinstance(answer, Exception)]:
                    ended.append((name, errors[0]))
                else:
                    advance(name, answers)

    def _submit(self, task: Task) -> Any:
        try:
            return self._client.submit(_attempt, task.call, pure=False, priority=task.size)
        except Exception as error:
            raise _gone() from error

    def _answer(self, future: Any) -> Any:
        """Raises TimeoutError if its worker has left with the result, so that it runs again."""
        from distributed import KilledWorker

        if future.status in ("pending", "lost"):
            raise TimeoutError
        try:
            return future.result(timeout=FETCH_SECONDS)
        except TimeoutError:
            raise
        except KilledWorker:
            return MemoryError("its workers kept dying; try a smaller --tile, or more --memory")
        except (CancelledError, OSError) as error:
            raise _gone() from error
        except Exception as error:  # Of a worker that could not even load the task.
            return ValueError(f"a worker failed with {error!r}; does it have this release?")

    def _next(self, finished: SimpleQueue[Any]) -> tuple[Any, Any]:
        """Wait for a future that has its answer, and return both."""
        last_seen, seen, most, told = time.monotonic(), set[str](), 1, False
        while True:
            with suppress(Empty):
                future = finished.get(timeout=LOOK_SECONDS)
                self._had_workers = True
                try:
                    return future, self._answer(future)
                except TimeoutError:
                    # Dask calls a lost future done, and so would hand it back without a pause.
                    time.sleep(LOOK_SECONDS if future.status == "lost" else 0)
                    future.add_done_callback(finished.put)
            workers = self._workers()
            seen, most = seen | workers, max(most, len(workers))
            if workers:
                last_seen, self._had_workers = time.monotonic(), True
            if self._client.cluster is not None and len(seen) > MOST_DEATHS * most:
                raise ConnectionError(f"the workers keep dying; with more --memory, {RESUME}")
            patience = self._wait or (LOST_SECONDS if self._had_workers else QUEUED_SECONDS)
            if (waited := time.monotonic() - last_seen) > patience:
                raise ConnectionError(f"there was no worker for {waited:.0f} s (--wait); {RESUME}")
            if waited > 10 * LOOK_SECONDS and not told:
                self._say(f"waiting for a worker, for at most {patience:.0f} s (see --wait)")
                told = True

    def _workers(self) -> set[str]:
        client = self._client
        try:
            return set(client.sync(client.scheduler.ncores, callback_timeout=ANSWER_SECONDS))
        except Exception as error:
            raise _gone() from error


def _gone() -> ConnectionError:
    return ConnectionError(f"the cluster has gone away; on a new one, {RESUME}")


def _attempt(call: Callable[[], Any]) -> Any:
    """A failure is a result, which the worker does not log."""
    import dask
    from distributed import get_worker

    worker = get_worker()
    if worker.nanny:
        memory.process_cap = 0.9 * (worker.memory_manager.memory_limit or 0)
    # An image may be a Dask array, which would be read through the cluster while this worker took
    # further tasks. The setting holds for a whole process, so not where other tasks share that.
    in_place = {"scheduler": dask.local.get_sync} if worker.state.nthreads == 1 else {}
    try:
        with dask.config.set(in_place):
            return call()
    except Exception as error:
        expected = isinstance(error, ValueError | OSError | MemoryError)
        return ValueError(str(error) if expected else f"{error!r} in process {os.getpid()}")
