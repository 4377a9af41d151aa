"""Opening an annotation file, and its image if need be."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from napari.layers import Layer

from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.io.images.formats import IMAGE_SUFFIXES, SLICE_SUFFIXES
from napari_pqpbo.widgets.layers.source import Source, full_resolution
from napari_pqpbo.widgets.session.about import Named, Saved, file_of
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.inputs import Inputs
from napari_pqpbo.widgets.session.messages import described


def open_saved(
    controller: Controller,
    path: Path,
    on: Layer | None = None,
    then: Callable[[Document], object] = id,
) -> None:
    """Go on with a file of the user's, which Save then writes to."""

    def opened(document: Document) -> None:
        document.autosave.saved_as, document.autosave.saved_revision = path, 0
        then(document)

    open_annotation(controller, path, opened, on)


def open_annotation(
    controller: Controller, path: Path, done: Callable[[Document], object], on: Layer | None = None
) -> None:
    """Make the file the annotation of its image, or of `on`. A failure changes nothing."""
    saved, viewer = Saved.read(path), controller.viewer
    opened: list[Layer] = []

    def refuse(error: Exception) -> None:
        for layer in opened:
            if layer in viewer.layers:
                viewer.layers.remove(layer)
        controller.messages.say(*described(error), lasting=True)

    try:
        inner = saved.inner and _candidates(viewer, saved.inner, path, opened)[0]
        layers = [on] if on is not None else _candidates(viewer, saved.image, path, opened)
        sources = [Source(viewer, layer, _axes(saved, layer)) for layer in layers]
        images = [Inputs(source, inner).whole() for source in sources]
    except Exception as error:
        refuse(error)
        return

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
            refuse(loaded)
            return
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


def reader_of(image: Path) -> str:
    """Return the plugin that opens an image's file: napari's own, unless ours knows more of it."""
    name = image.name.lower()
    ours = (".ome.tif", ".ome.tiff", ".btf", ".tf2", ".tf8")
    return "napari" if name.endswith(SLICE_SUFFIXES) and not name.endswith(ours) else "napari-pqpbo"


def _candidates(viewer: ViewerModel, named: Named, file: Path, opened: list[Layer]) -> list[Layer]:
    """The open images that may be the one, likeliest first. Opens its file if it is not open."""
    place = next((place for place in named.places if place.exists()), None)

    def is_from_there(layer: Layer) -> bool:
        own = file_of(layer)
        return bool(own and place and own.resolve() == place.resolve())

    def fitting() -> list[Layer]:
        images = (layer for layer in viewer.layers if isinstance(layer, ImageLayer))
        fit = [layer for layer in images if full_resolution(layer).shape == named.shape]
        return sorted(fit, key=lambda layer: (not is_from_there(layer), layer.name != named.name))

    # An image of the same name from another folder is another image, as in a series of wells.
    is_open = any(map(is_from_there, viewer.layers)) or any(
        layer.name == named.name and not file_of(layer) for layer in fitting()
    )
    # Only images are opened unasked: an annotation may come from anyone, and napari runs scripts.
    if place and place.name.lower().endswith(IMAGE_SUFFIXES) and not is_open:
        opened += viewer.open(place, plugin=named.reader or reader_of(place))
    if not fitting():
        image = f"'{named.places[0].name if named.places else named.name}'"
        raise ValueError(
            f"{file.name} belongs to {image if named.name else 'an image'}, of shape "
            f"{named.shape}. Open that first."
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
