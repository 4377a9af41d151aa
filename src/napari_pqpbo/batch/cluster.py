"""A Dask cluster to work on: one that is running, or new local workers."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from napari_pqpbo.solvers._memory import free_memory

LOOPBACK = "127.0.0.1"
LOCAL_CONFIG = {
    # Nearly all of a worker's memory is the engine's, which Dask cannot spill; a pause would hang.
    **{f"distributed.worker.memory.{name}": False for name in ("target", "spill", "pause")},
    "distributed.worker.profile.enabled": False,
    "distributed.deploy.lost-worker-timeout": "1 day",  # Or a slow restart loses it for good.
}
USUAL_MEMORY = 2e9  # For each worker, unless their number is given.
LEAST_MEMORY = 3e8  # A worker takes about half of it before it has read anything.
CLOSING_SECONDS = 10


@contextmanager
def connect(scheduler: str | None, workers: int | None, memory: str | None) -> Iterator[Any]:
    """A client of a running scheduler; or else of new local workers, which listen on loopback."""
    try:
        import dask
        import distributed
    except ImportError:
        raise ValueError("pqpbo batch needs: pip install 'napari-pqpbo[batch]'") from None
    dask_client: Any = distributed.Client
    with ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)  # Dask logs the traceback of each failure that we report.
        if not scheduler:
            stack.enter_context(dask.config.set(LOCAL_CONFIG))
        with _deaf_to_interrupts(not scheduler):
            cluster = scheduler or _local_cluster(workers, memory)
            if not scheduler:
                stack.callback(_close, cluster)
            client = dask_client(cluster)
            stack.callback(_close, client)
        yield client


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
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise OSError(f"a worker could not start: {error}") from error


@contextmanager
def _deaf_to_interrupts(wanted: bool) -> Iterator[None]:
    """Threads that start within this, and all their processes, leave Ctrl+C to the main thread."""
    if not (wanted and hasattr(signal, "pthread_sigmask")):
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
