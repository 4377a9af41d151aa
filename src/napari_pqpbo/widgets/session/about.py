"""What the widget stores in an annotation file, to find its image again and show it as it was."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_pqpbo.annotation import describe, places, stored_path
from napari_pqpbo.widgets.layers.source import PLACEMENT, Source, full_resolution
from napari_pqpbo.widgets.session.inputs import Inputs

SUFFIX = ".pqpbo"
VERSION = 1
MOST_BESIDE = 20  # So many annotations of a folder are read, to find the one of an image.


def about(source: Source, inputs: Inputs, file: Path | None) -> dict[str, Any]:
    """Return the `source` for a file. With none it is for an autosave, and has absolute paths."""
    layer, inner = source.layer, inputs.inner_layer
    placement = {name: getattr(layer, name) for name in PLACEMENT}
    placement |= {"affine": layer.affine.affine_matrix, "units": list(map(str, layer.units))}
    return {
        "widget": VERSION,
        "image": _naming(layer, file),
        "inner": None if inner is None else _naming(inner, file),
        "axes": source.axes,
        "placement": {name: np.asarray(value).tolist() for name, value in placement.items()},
    }


@dataclass(frozen=True)
class Named:
    """An image that a file names."""

    name: str
    places: list[Path]  # Where its file may be, the likeliest first.
    shape: tuple[int, ...]
    reader: str | None = None  # Ours, if it opened the file: another may give other voxels.


@dataclass(frozen=True)
class Saved:
    """A file's `source`. A script's file has none, and so says only what its array was like."""

    path: Path
    image: Named
    inner: Named | None
    axes: str
    placement: dict[str, Any]
    objects: int
    time: float

    @classmethod
    def read(cls, path: Path) -> "Saved":
        header = describe(path)
        facts = header.objects, path.stat().st_mtime
        source = header.source if isinstance(header.source, dict) else {}
        if source.get("widget") != VERSION:
            space = iter("ZYX"[-len(header.spacing) :])
            others = {header.time_axis: "T", header.channel_axis: "C"}
            axes = "".join(others.get(axis) or next(space) for axis in range(len(header.shape)))
            return cls(path, Named("", [], tuple(header.shape)), None, axes, {}, *facts)
        try:
            return cls(
                path,
                _named(source["image"], path),
                source["inner"] and _named(source["inner"], path),
                str(source["axes"]),
                {name: source["placement"][name] for name in PLACEMENT},
                *facts,
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path.name} is damaged: its image is described wrongly") from error


def file_of(layer: Layer) -> Path | None:
    """Return the file that a layer was read from, even if that is away just now."""
    path = layer.source.path
    return Path(path).absolute() if path and "://" not in path else None


def saved_beside(image: Path, shape: tuple[int, ...]) -> Saved | None:
    """Return the annotation in an image's folder that belongs to it; of several, the likeliest."""

    def named_after(file: Path) -> bool:
        return image.name.startswith(f"{file.stem}.")

    try:
        files = [file for file in image.parent.glob(f"*{SUFFIX}") if not file.name.startswith(".")]
        stem = image.name.partition(".")[0]
        files.sort(key=lambda f: (not named_after(f), stem not in f.stem, -f.stat().st_mtime))
    except OSError:
        return None
    for file in files[:MOST_BESIDE]:
        with suppress(OSError, ValueError):
            saved = Saved.read(file)
            names_it = any(place.resolve() == image.resolve() for place in saved.image.places)
            if saved.image.shape == shape and (names_it or named_after(file)):
                return saved
    return None


def _naming(layer: Layer, file: Path | None) -> dict[str, Any]:
    image = file_of(layer)
    return {
        "name": layer.name,
        "path": image and (stored_path(image, file) if file else str(image)),
        "shape": list(map(int, full_resolution(layer).shape)),
        "reader": layer.source.reader_plugin,
    }


def _named(entry: dict[str, Any], file: Path) -> Named:
    found = places(str(entry["path"]), file) if entry["path"] else []
    reader = "napari-pqpbo" if entry.get("reader") == "napari-pqpbo" else None
    return Named(str(entry["name"]), found, tuple(map(int, entry["shape"])), reader)
