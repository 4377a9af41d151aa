"""The folder that a batch writes to, and has to itself while it runs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_pqpbo.batch.items import Item
from napari_pqpbo.core.stored import DRAFT, DRAFT_ENDING, delete

LOCK = ".pqpbo-batch.lock"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and refuse it if another batch has it. A killed one lets go of it."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(
            f"another batch is writing to {folder}; wait for it, or use another folder"
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes no open file.
            (folder / LOCK).unlink()
        lock.release()


def remove_drafts(folder: Path, items: Iterable[Item], others: Iterable[Path]) -> None:
    """Those that killed processes have left of these items' outputs, and of some others."""
    own = [*others, *(path for item in items for path in (*item.any_outputs(), item.work))]
    names = {path.name[-DRAFT_ENDING:] for path in own}
    for path in folder.iterdir():
        if (draft := DRAFT.fullmatch(path.name)) and draft[1] in names:
            delete(path)
