"""The paths of images in the `source` that the dock gives to a .pqpbo file."""

import os
from pathlib import Path, PureWindowsPath
from typing import Any


def stored_path(image: Path, file: Path) -> str:
    """Return an image's path relative to an annotation's folder, or else its bare name.

    The bare name is used if the path would lead through the root or into the home folder, since
    that would reveal the user's name to whoever gets the file.
    """
    image, folder, home = image.parent.resolve() / image.name, file.resolve().parent, Path.home()
    shared = next((each for each in image.parents if folder.is_relative_to(each)), None)
    if shared is None or (shared == shared.parent and shared != folder):
        return image.name
    if home.name in image.parent.relative_to(shared).parts:
        return image.name
    return Path(os.path.relpath(image, folder)).as_posix()


def places(stored: str, file: Path) -> list[Path]:
    """Return where an annotation's image may be, the likeliest first.

    Older files hold absolute paths, perhaps of another system, and may have moved with their image.
    """
    beside = file.with_name(PureWindowsPath(stored).name or file.name)
    if stored.replace("\\", "/").startswith("//"):  # Never contact a server that a file names.
        return [beside]
    return [Path(os.path.normpath(file.resolve().parent / stored)), beside]


def moved(source: dict[str, Any], old: Path, new: Path) -> dict[str, Any]:
    """Return the `source` of the file `old`, with its paths made relative to the file `new`."""
    changed = {}
    for key in ("image", "inner") if "widget" in source else ():
        if isinstance(entry := source.get(key), dict) and isinstance(entry.get("path"), str):
            found = places(entry["path"], old)
            image = next(filter(os.path.exists, found), found[-1])
            changed[key] = {**entry, "path": stored_path(image, new)}
    return source | changed
