"""What every stored format shares: a checked header, and atomic writing."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

DRAFT = re.compile(r"\.[0-9a-f]{8}-(.+)")


def draft_of(path: Path) -> Path:
    """A new hidden name beside a path, which matches `DRAFT`."""
    return path.with_name(f".{uuid4().hex[:8]}-{path.name[-64:]}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a name to write to, which takes the place of `path` once the block succeeds."""
    path = path.resolve()  # Through a link, to the file itself.
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no such folder")
    draft = draft_of(path)
    try:
        yield draft
        with draft.open("rb+") as file:  # On the disk before it is named, in case the power fails.
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_header(stored: Any, name: str, version: int) -> str | None:
    """Raises ValueError unless `stored` has this format. If its version is too new, says so."""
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
