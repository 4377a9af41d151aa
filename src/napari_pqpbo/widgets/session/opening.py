"""Opening an annotation file, and its image if need be."""

from collections.abc import Callable
from pathlib import Path, PureWindowsPath

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from napari.layers import Layer

from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.io.images.formats import IMAGE_SUFFIXES, SLICE_SUFFIXES
from napari_pqpbo.widgets.layers.source import Source, full_resolution
from napari_pqpbo.widgets.session.about import Named, Saved
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.inputs import Inputs


def open_annotation(controller: Controller, path: Path, done: Callable[[Document], object]) -> None:
    """Make the file its image's annotation. If that fails, the viewer is left as it was."""
    saved, viewer = Saved.read(path), controller.viewer
    opened: list[Layer] = []

    def take_back() -> None:
        for layer in opened:
            if layer in viewer.layers:
                viewer.layers.remove(layer)

    try:
        inner = saved.inner and _candidates(viewer, saved.inner, path, opened)[0]
        layers = _candidates(viewer, saved.image, path, opened)
        sources = [Source(viewer, layer, _axes(saved, layer)) for layer in layers]
        images = [Inputs(source, inner).whole() for source in sources]
    except Exception:
        take_back()
        raise

    def load(_progress: object) -> tuple[Source, ViewedAnnotation] | Exception:
        errors = []
        for source, image in zip(sources, images, strict=True):
            try:
                return source, ViewedAnnotation.load(path, image.series().data)
            except (ValueError, OSError) as error:
                errors.append(error)
        return errors[0]

    def show(loaded: tuple[Source, ViewedAnnotation] | Exception) -> None:
        if isinstance(loaded, Exception):
            take_back()
            raise loaded
        source, notes = loaded
        if not source.alive:
            raise ValueError(f"'{source.layer.name}' was deleted while {path.name} opened.")
        document = controller.choose(source)
        assert document is not None
        _calibrate(source, saved, notes)
        document.replace_notes(notes, Inputs(source, inner))
        done(document)
        document.read(lambda _: None, lambda _: controller.document_changed.emit())

    controller.queue.submit(load, show)


def _candidates(viewer: ViewerModel, named: Named, file: Path, opened: list[Layer]) -> list[Layer]:
    """The open images that may be the one, likeliest first. Opens its file if it is not open."""

    def fitting() -> list[Layer]:
        images = (layer for layer in viewer.layers if isinstance(layer, ImageLayer))
        fit = [layer for layer in images if full_resolution(layer).shape == named.shape]
        return sorted(fit, key=lambda layer: layer.name != named.name)

    is_open = any(layer.name == named.name for layer in fitting())
    # Only images are opened unasked: an annotation may come from anyone, and napari runs scripts.
    if named.path and named.path.lower().endswith(IMAGE_SUFFIXES) and not is_open:
        # The two files may have been moved together, perhaps from another system.
        places = [file.with_name(PureWindowsPath(named.path).name)]
        if not named.path.startswith(("\\\\", "//")):  # A file must not make us call on a server.
            places.insert(0, Path(named.path))
        place = next((place for place in places if place.exists()), None)
        sources = {Path(x.source.path).resolve() for x in viewer.layers if x.source.path}
        if place is not None and place.resolve() not in sources:
            plugin = None if place.suffix.lower() in SLICE_SUFFIXES else "napari-pqpbo"
            opened += viewer.open(place, plugin=plugin)
    if not fitting():
        image = f"'{named.path or named.name}'" if named.name else "an image"
        raise ValueError(
            f"{file.name} belongs to {image}, of shape {named.shape}. Open that first."
        )
    return fitting()


def _axes(saved: Saved, layer: Layer) -> str:
    return saved.axes.replace("C", "S") if layer.rgb else saved.axes.replace("S", "C")


def _calibrate(source: Source, saved: Saved, notes: ViewedAnnotation) -> None:
    """Give the image the voxel size that the annotation was made with."""
    layer = source.layer
    uncalibrated = not source.image().unit and not layer.translate.any()
    if np.allclose(source.image().spacing, notes.spacing, atol=0) and not uncalibrated:
        return
    for name, value in saved.placement.items():
        setattr(layer, name, value)
    scale = np.array(layer.scale)
    scale[np.subtract(source.space, source.ndim)] *= np.divide(
        notes.spacing, source.image().spacing
    )
    layer.scale = scale
    source.viewer.reset_view()
