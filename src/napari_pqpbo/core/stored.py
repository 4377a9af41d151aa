"""What every stored format shares: a checked header, and writing that is whole or not at all."""

import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from uuid import uuid4

from napari_pqpbo.core.interrupts import uninterrupted

DRAFT = re.compile(r"\.[0-9a-f]{8}-(.+)")
DRAFT_ENDING = 56  # Characters of a name that its draft keeps: in any script, under 255 bytes.

# Within `together`: the draft that waits for each path, or None if the path is to be removed.
_waiting: ContextVar[dict[Path, Path | None]] = ContextVar("waiting")


def draft_of(path: Path) -> Path:
    """A new hidden name beside a path, which matches `DRAFT`."""
    return path.with_name(f".{uuid4().hex[:8]}-{path.name[-DRAFT_ENDING:]}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a name for a file or a folder, which takes the place of `path` if the block succeeds.

    It gets the permissions of what it replaces. Any OSError is raised anew, and names `path`.
    """
    with together(), _naming(path):
        target = path.resolve()  # Through a link, to the file itself.
        if not target.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "there is no such folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        draft = draft_of(target)
        try:
            if target.is_file():
                draft.touch(0o600)  # The old file may be private.
            yield draft
            if draft.is_file():
                if target.is_dir():
                    raise IsADirectoryError(errno.EISDIR, "it is a folder")
                with draft.open("rb+") as file:  # Or a power cut could leave the name on nothing.
                    os.fsync(file.fileno())
            if target.exists():
                _copy_permissions(target, draft)
        except BaseException:
            delete(draft)
            raise
        _waiting.get()[target] = draft


@contextmanager
def together(*outdated: Path) -> Iterator[None]:
    """Make the files that `replacing` writes in this block appear together, or not at all.

    The `outdated` files or folders are then gone, unless they were written anew. Even a process
    that is killed never leaves old files beside new ones, and the first file is the first to come.
    """
    if (outer := _waiting.get(None)) is not None:
        yield
        outer.update(dict.fromkeys(_present(outdated)))
        return
    waiting: dict[Path, Path | None] = {}
    token = _waiting.set(waiting)
    try:
        yield
        _swap(waiting | dict.fromkeys(_present(outdated)))
    finally:
        _waiting.reset(token)
        for draft in filter(None, waiting.values()):
            delete(draft)


def delete(path: Path) -> None:
    """Remove a draft, be it a file or a folder, as far as that is possible."""
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def _present(paths: tuple[Path, ...]) -> list[Path]:
    """Return those of the paths that exist and were not just written. Links are not followed."""
    written = _waiting.get()
    kept = (path for path in paths if path.exists() and path.resolve() not in written)
    return [path.parent.resolve() / path.name for path in kept]


def _swap(drafts: dict[Path, Path | None]) -> None:
    """Move the old files aside and the new ones in. If any of that fails, move all back."""
    # One file replaces another in a single step, so its name is never missing.
    one_file = len(drafts) == 1 and all(each and each.is_file() for each in drafts.values())
    aside = {path: draft_of(path) for path in reversed(drafts) if path.exists() and not one_file}
    with uninterrupted(), ExitStack() as undo:
        for path, old in aside.items():
            with _naming(path):
                path.rename(old)
            undo.callback(old.rename, path)
        for path, draft in drafts.items():
            if draft:
                with _naming(path):
                    draft.replace(path)
                if not one_file:
                    undo.callback(path.rename, draft)
        undo.pop_all()
    for old in aside.values():
        delete(old)


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and the file system allow: the group, owner, mode and access lists."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
            os.chown(new, old.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copymode(old, new)
        shutil.copystat(old, new)
    with suppress(OSError):
        os.utime(new)  # `copystat` also gave it the old date.


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Name `path` in any OSError, since the system's message names the draft or no file."""
    try:
        yield
    except OSError as error:
        kind = type(OSError(error.errno, ""))  # Such as PermissionError.
        named = kind(f"cannot write {path}: {error.strerror or error}")
        named.errno = error.errno
        raise named from error


def check_header(stored: Any, name: str, version: int) -> str | None:
    """Raise ValueError unless `stored` has this format. Return a message if it is too new."""
    if not isinstance(stored, dict) or stored.get("format") != name:
        raise ValueError(f'its format is not "{name}"')
    found = stored.get("version")
    if type(found) is not int or found < 1:
        raise ValueError("it has no version")
    if found > version:
        return (
            f"has format version {found}, but this release reads up to {version}; "
            "update napari-pqpbo"
        )
    return None
