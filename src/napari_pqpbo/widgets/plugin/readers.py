"""File > Open, for images with their calibration, for labels, and for other programs' centres."""

from collections.abc import Callable, Sequence
from pathlib import Path

import napari
from napari.layers import Image as ImageLayer
from napari.utils.notifications import show_warning

from napari_pqpbo.io.centres.read import read_centres
from napari_pqpbo.io.images.read import read_pyramid
from napari_pqpbo.io.lazy import lazy_or_numpy
from napari_pqpbo.io.results.recognising import is_labels
from napari_pqpbo.widgets.layers.calibration import metadata_of, placement_of
from napari_pqpbo.widgets.layers.centres import LayerData, centres_layer
from napari_pqpbo.widgets.layers.source import Source, likely_axes

Reader = Callable[[str], list[LayerData]]


def get_image_reader(path: str | Sequence[str]) -> Reader | None:
    return _read_image if isinstance(path, str) and Path(path).exists() else None


def get_centres_reader(path: str | Sequence[str]) -> Reader | None:
    return _read_centres if isinstance(path, str) and Path(path).is_file() else None


def _read_image(name: str) -> list[LayerData]:
    path = Path(name)
    levels, notes = read_pyramid(path)
    image, kind = levels[0], "labels" if is_labels(path) else "image"
    for note in notes:
        show_warning(note)
    data = [lazy_or_numpy(level.data) for level in levels]
    style = {"name": path.stem, "metadata": metadata_of(image), **placement_of(image)}
    if kind == "image":
        style["rgb"] = "S" in image.axes
    return [(data if len(data) > 1 else data[0], style, kind)]


def _read_centres(name: str) -> list[LayerData]:
    """They belong to the topmost image that is visible."""
    viewer, source = napari.current_viewer(), None
    images = [layer for layer in viewer.layers if isinstance(layer, ImageLayer)] if viewer else []
    images.sort(key=lambda layer: bool(layer.visible))
    if viewer and images:
        source = Source(viewer, images[-1], likely_axes(images[-1]))
    try:
        centres, notes = read_centres(Path(name), source.image() if source else None)
    except ValueError as error:
        hint = ". In napari, Segment from centres > More > Import centres asks for these."
        raise ValueError(f"{error}{hint * (' --' in str(error) or '(--' in str(error))}") from error
    for note in notes:
        show_warning(note)
    return [centres_layer(centres, source, Path(name).stem)]
