"""A Dask cluster to work on: one that is running, or new local workers."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

from napari_pqpbo.core.interrupts import uninterrupted
from napari_pqpbo.core.memory import free_memory

LOOPBACK = "127.0.0.1"
LOCAL_CONFIG = {
    # Nearly all of a worker's memory is the engine's, which Dask cannot spill; a pause would hang.
    **{f"distributed.worker.memory.{name}": False for name in ("target", "spill", "pause")},
    "distributed.scheduler.http.routes": [],  # For the moment before `WITHOUT_HTTP` runs.
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.deploy.lost-worker-timeout": "1 day",  # Or a slow restart loses it for good.
}
WITHOUT_HTTP = "napari_pqpbo.batch.without_http"
USUAL_MEMORY = 2e9  # For each worker, unless their number is given.
LEAST_MEMORY = 3e8  # A worker takes about half of it before it has read anything.
CLOSING_SECONDS = 10


@contextmanager
def connect(scheduler: str | None, workers: int | None, memory: str | None) -> Iterator[Any]:
    """A client of a running scheduler; or else of new local workers, which obey no other."""
    with uninterrupted():
        import dask
        import distributed

    dask_client: Any = distributed.Client
    with ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)  # Dask logs the traceback of each failure that we report.
        if scheduler:
            client = dask_client(scheduler)
            stack.callback(_close, client)
        else:
            stack.enter_context(dask.config.set(LOCAL_CONFIG))
            # Workers import from their folder, so it must not lie in one that all users share.
            scratch = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
            stack.enter_context(dask.config.set(temporary_directory=scratch))
            with uninterrupted(), _deaf_to_interrupts():
                cluster = _local_cluster(workers, memory)
                stack.callback(_close, cluster)
                client = dask_client(cluster)
                stack.callback(_close, client)
        yield client


def check_installed() -> None:
    if not all(map(find_spec, ("cryptography", "distributed", "filelock"))):
        raise ValueError("pqpbo batch needs: pip install 'napari-pqpbo[batch]'")


def _local_cluster(workers: int | None, memory: str | None) -> Any:
    import distributed
    from dask.system import CPU_COUNT  # Within a container, its share.
    from dask.utils import parse_bytes

    free = free_memory()
    stated = parse_bytes(memory) if memory and memory != "auto" else 0
    if 1 < stated < LEAST_MEMORY:  # Dask takes less than 1 for a share of the machine's.
        raise ValueError(f"--memory must be at least {LEAST_MEMORY / 1e6:.0f}MB, not {memory}")
    workers = workers or max(1, min(CPU_COUNT, int(free // max(stated, USUAL_MEMORY))))
    local_cluster: Any = distributed.LocalCluster
    try:
        return local_cluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            memory_limit=memory or int(max(free // workers, LEAST_MEMORY)),
            security=True,  # Throwaway credentials, which only these processes have.
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False, "preload": [WITHOUT_HTTP]},
            preload=[WITHOUT_HTTP],
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise OSError(f"a worker could not start: {error}") from error


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Threads that start within this, and all their processes, leave Ctrl+C to the main thread."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Starting it later would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _close(part: Any) -> None:
    with suppress(Exception):  # What has gone away cannot be closed.
        part.close(timeout=CLOSING_SECONDS)
