"""What the widget stores in an annotation file, to find its image again and show it as it was."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_pqpbo.annotation import describe
from napari_pqpbo.widgets.layers.source import PLACEMENT, Source, full_resolution
from napari_pqpbo.widgets.session.inputs import Inputs

SUFFIX = ".pqpbo"
VERSION = 1


def about(source: Source, inputs: Inputs) -> dict[str, Any]:
    """The file's `source`."""
    layer, inner = source.layer, inputs.inner_layer
    placement = {name: getattr(layer, name) for name in PLACEMENT}
    placement |= {"affine": layer.affine.affine_matrix, "units": list(map(str, layer.units))}
    return {
        "widget": VERSION,
        "image": _naming(layer),
        "inner": None if inner is None else _naming(inner),
        "axes": source.axes,
        "placement": {name: np.asarray(value).tolist() for name, value in placement.items()},
    }


@dataclass(frozen=True)
class Named:
    """An image that a file names."""

    name: str
    path: str | None
    shape: tuple[int, ...]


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
            return cls(path, Named("", None, tuple(header.shape)), None, axes, {}, *facts)
        try:
            return cls(
                path,
                _named(source["image"]),
                source["inner"] and _named(source["inner"]),
                str(source["axes"]),
                {name: source["placement"][name] for name in PLACEMENT},
                *facts,
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path.name} is damaged: its image is described wrongly") from error


def _naming(layer: Layer) -> dict[str, Any]:
    path = layer.source.path
    local = path is not None and Path(path).exists()
    shape = list(map(int, full_resolution(layer).shape))
    return {
        "name": layer.name,
        "path": str(Path(path).resolve()) if local else None,
        "shape": shape,
    }


def _named(entry: dict[str, Any]) -> Named:
    path = entry["path"] and str(entry["path"])
    return Named(str(entry["name"]), path, tuple(map(int, entry["shape"])))
