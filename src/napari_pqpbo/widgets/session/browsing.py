"""Going from image to image, or from one of a batch's results to the next, and losing no work."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari.layers import Layer

from napari_pqpbo import Settings
from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.batch.items import stem_of
from napari_pqpbo.batch.results import Result, frames_of, load_results
from napari_pqpbo.core.axes import possible_axes
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.io.images.formats import IMAGE_SUFFIXES, images_in
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.io.lazy import lazy_or_numpy
from napari_pqpbo.io.results.recognising import is_result
from napari_pqpbo.io.text import natural_key
from napari_pqpbo.widgets.layers.calibration import (
    calibrate,
    calibrate_from_file,
    metadata_of,
    placement_of,
)
from napari_pqpbo.widgets.layers.source import (
    AXES,
    STATED,
    TYPED_AXES,
    TYPED_SIZE,
    Source,
    full_resolution,
    is_image,
    likely_axes,
)
from napari_pqpbo.widgets.session.about import SUFFIX, Saved, file_of, saved_beside
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.opening import open_saved, reader_of

BROWSED = "pqpbo_browsed"  # The key of a layer that was opened for a result, and goes with it.


def images_beside(image: Path) -> list[Path]:
    """Return what seem to be the images of its folder, in order. It opens no file."""
    with suppress(OSError):
        named = (x for x in image.parent.iterdir() if x.name.lower().endswith(IMAGE_SUFFIXES))
        return sorted((x for x in named if x.name[0] != "."), key=lambda x: natural_key(x.name))
    return []


def neighbour(image: Path, step: int) -> Path:
    """Return the previous (-1) or the next (1) image of its folder, past labels and overlays."""
    files, images = images_beside(image)[::step], set(images_in(image.parent))
    for path in files[files.index(image) + 1 :] if image in files else ():
        if path in images and not is_result(path):
            return path
    raise ValueError(f"This is the {'first' if step < 0 else 'last'} image.")


def work_file(result: Result) -> Path:
    """Where the corrections of a result are saved, and those of its image's other frames."""
    return result.folder / f"{result.film_name}{SUFFIX}"


def after_saving(controller: Controller, then: Callable[[], object]) -> None:
    """Save the work in view, beside its image if it has no file; and go on only once it is safe."""
    if (document := controller.document) is None:
        then()
        return

    def go_on(_nothing: None) -> None:
        if controller.document is document:  # Else a second press has overtaken this one.
            then()

    def save(_nothing: None) -> None:
        path, image = document.autosave.saved_as, file_of(document.source.layer)
        if path is None and image is not None:
            path = image.with_name(stem_of(image) + SUFFIX)
        if not (document.unsaved and path):
            go_on(None)
        elif path != document.autosave.saved_as and path.exists():
            raise ValueError(f"{path.name} holds other work. Press Save, and choose a name.")
        else:
            document.autosave.save(path, go_on)

    document.read(lambda _: None, save, in_frame=False)  # Edits may still be waiting.


def go_to_image(controller: Controller, path: Path) -> None:
    """Open it in place of the image in view, with its settings, and any typed axes and size."""
    before = controller.required().source
    axes = before.axes if before.layer.metadata.get(TYPED_AXES) else None
    size = before.image().voxel if before.layer.metadata.get(TYPED_SIZE) else None

    def resume(layer: Layer, saved: Saved | None) -> None:
        if saved is not None:
            open_saved(controller, saved.path, layer)

    def go() -> None:
        document = _show(controller, partial(_layer_of, controller, path), axes, size)
        shape = tuple(full_resolution(layer := document.source.layer).shape)
        if not document.state.objects:
            document.queue.submit(lambda _: saved_beside(path, shape), partial(resume, layer))

    after_saving(controller, go)


def go_to_result(controller: Controller, result: Result, images: Path) -> None:
    """Open a result's image from a folder, with its objects, and select the most doubtful one."""
    record, flags, work = result.record(), result.flags(), work_file(result)
    path = images / Path(str(flags.get("image", ""))).name
    if "image" not in flags or not path.exists():
        raise ValueError(f"The image of {result.name} is not in {images}.")

    def review(document: Document) -> None:
        document.source.go_to(document.inputs.frame(flags.get("frame", 0)))
        document.read(lambda _: None, lambda _: controller.run("next") if document.rows else None)

    def go() -> None:
        opener = partial(_layer_of, controller, path, flags.get("scene"), result.film_name)
        size = result.calibration(record).voxel if "spacing" in flags else None
        document = _show(controller, opener, flags.get("axes"), size)
        if document.autosave.saved_as == work:
            review(document)
        elif work.exists():
            open_saved(controller, work, document.source.layer, review)
        else:
            document.queue.submit(lambda _: load(document), lambda notes: take(document, notes))

    def load(document: Document) -> ViewedAnnotation:
        notes = document.inputs.annotation(Settings())
        load_results(notes, frames_of(result.folder, result.film_name), document.inputs.image)
        notes.forget_history()
        return notes

    def take(document: Document, notes: ViewedAnnotation) -> None:
        if not document.closed:
            document.replace_notes(notes, document.inputs)
            document.autosave.saved_as, document.autosave.saved_revision = work, notes.revision
            review(document)

    after_saving(controller, go)


def _layer_of(
    controller: Controller, path: Path, scene: int | None = None, name: str = ""
) -> Layer:
    """Return an image's layer, which is opened if need be. No reader can be asked for a `scene`."""
    viewer = controller.viewer
    for layer in filter(is_image, viewer.layers):
        own = file_of(layer)
        same_file = scene is None and own and own.resolve() == path.resolve()
        if same_file or layer.metadata.get(BROWSED) == (path, scene):
            return layer
    if scene is None:
        return viewer.open(path, plugin=reader_of(path), layer_type="image")[0]
    image = read_image(path, scene=scene, lazily=True, may_count=True)[0]
    metadata = {**metadata_of(image), AXES: image.axes, BROWSED: (path, scene)}
    style = {"name": name, "rgb": "S" in image.axes, "metadata": metadata, **placement_of(image)}
    return viewer.add_image(lazy_or_numpy(image.data), **style)


def _show(
    controller: Controller, opener: Callable[[], Layer], axes: str | None, size: Calibration | None
) -> Document:
    """Open a layer as the image in view, with any typed axes and size, and close the last one."""
    viewer, before = controller.viewer, controller.document
    # The settings that go on are converted to the new image's voxel size, so that must come first.
    with controller.not_choosing():
        layer = opener()
        own_axes = axes and (axes.replace("C", "S") if layer.rgb else axes)
        if own_axes in possible_axes(layer.ndim, layer.rgb):
            layer.metadata.update({AXES: own_axes, TYPED_AXES: True})
        source = Source(viewer, layer, likely_axes(layer))
        notes = calibrate_from_file(source)
        if size is not None and size.space == source.image().space:
            notes = _resize(source, size)
        if before is not None and before.source.layer is not layer:
            _close(before, layer)
    document = controller.choose(source)
    assert document is not None
    controller.messages.warn(notes)
    viewer.reset_view()
    return document


def _resize(source: Source, size: Calibration) -> list[str]:
    """Give an image the voxel size that was typed for another, and return what to tell."""
    image, metadata = source.image(), source.layer.metadata
    calibrate(source, replace(image, spacing=size.spacing, unit=size.unit))
    metadata.get(STATED, {}).pop("lacks_step", None)
    metadata[TYPED_SIZE] = True
    overruled = not (image.counted or image.has_voxels_of(size))
    return [f"Its file's {image.size_text()} gives way to your {size.size_text()}."] * overruled


def _close(document: Document, following: Layer) -> None:
    """Remove its layers, unless its image has no file from which it could be opened again."""
    image = document.source.layer
    if file_of(image) or BROWSED in image.metadata:
        if image.rgb == following.rgb:
            following.colormap, following.gamma = image.colormap, image.gamma
        for layer in [*document.views.owned, image]:
            document.source.viewer.layers.remove(layer)
