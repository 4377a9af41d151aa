"""Giving layers the voxel size of an image."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_pqpbo.core.units import UNITS
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import stated_image
from napari_pqpbo.widgets.layers.source import STATED, Source, full_resolution
from napari_pqpbo.widgets.layers.transforms import matrix_of


def placement_of(image: Image) -> dict[str, Any]:
    """The scale, units and axis labels of a layer that shows the image."""
    axes, sizes = image.axes.replace("S", ""), dict(zip(image.space, image.spacing, strict=True))
    unit = UNITS.get(image.unit, "pixel")
    origin = dict(zip(image.space, image.origin, strict=False))
    return {
        "translate": [origin.get(axis, 0.0) for axis in axes],
        "scale": [sizes.get(axis, 1.0) for axis in axes],
        "units": [unit if axis in sizes else "pixel" for axis in axes],
        "axis_labels": list(axes.lower()),
    }


def metadata_of(image: Image) -> dict[str, Any]:
    """What a layer must keep of its file, beside its placement."""
    names = ("interval", "missing", "rulers", "lacks_step", "channel_names")
    return {STATED: {name: getattr(image, name) for name in names}}


def calibrate_from_file(source: Source) -> list[str]:
    """Give a layer what its file states and it lacks, such as a voxel size. Return what to tell."""
    layer, image, stated = source.layer, source.image(), None
    if layer.source.path and (image.counted or STATED not in layer.metadata):
        stated = stated_image(Path(layer.source.path), full_resolution(layer).shape)
    if stated and STATED not in layer.metadata:
        layer.metadata.update(metadata_of(stated[0]))
    if not image.counted:
        return []
    if stated and stated[0].space == image.space and not stated[0].counted:
        own, notes = stated
        calibrate(source, replace(image, spacing=own.spacing, unit=own.unit), own.origin)
        return [note.partition(" (see --")[0] for note in notes if "--spacing" in note]
    deep = len(image.shape) == 3 and image.shape[0] > 1
    return ["This stack has no voxel size, so voxels are taken for cubes. Type it above."] * deep


def place_opened(source: Source, layer: Layer) -> None:
    """Lay labels on their image, if their reader has given them no size or place."""
    unplaced = np.array_equal(matrix_of(layer, layer.units), np.eye(layer.ndim + 1))
    if layer.source.path and unplaced and full_resolution(layer).shape == source.shape:
        source.place(layer)


def calibrate_from_inner(source: Source, layer: Layer) -> None:
    """Refuse an inner image that lies elsewhere. A voxel size that only it has counts for both."""
    source.check_lies_on(layer)
    image, inner = source.image(), source.calibration_of(layer)
    if image.counted and inner.unit:
        calibrate(source, replace(image, spacing=inner.spacing, unit=inner.unit), inner.origin)


def calibrate(source: Source, image: Image, origin: tuple[float, ...] = ()) -> None:
    """Scale the image's layer, and the others that lay exactly on it. The view stays as it is.

    The layer keeps any mirroring, turn or affine map, and the scale of its other axes.
    """
    viewer, camera, layer = source.viewer, source.viewer.scene.camera, source.layer
    displayed, middle = list(viewer.dims.displayed), np.array(viewer.dims.point)
    middle[displayed] = camera.center[-len(displayed) :]
    here = source.from_world(middle)
    placed = [x for x in viewer.layers if x is not layer and source.is_placed(x)]
    wanted = placement_of(replace(image, origin=origin))
    in_space = np.isin(wanted["axis_labels"], list("zyx"))
    sizes = np.linalg.norm(matrix_of(layer, layer.units)[:-1, :-1], axis=0)
    factors = np.where(in_space, wanted["scale"] / sizes, 1)
    units = zip(in_space, wanted["units"], layer.units, strict=True)
    wanted["units"] = [new if is_space else old for is_space, new, old in units]
    wanted["translate"] += layer.translate * factors
    wanted["scale"] = np.where(in_space, layer.scale / sizes * wanted["scale"], layer.scale)
    for name, value in wanted.items():
        setattr(layer, name, value)
    for other in placed:
        source.place(other)
    middle[-source.ndim :] = source.to_world(here)
    viewer.dims.point, camera.center = tuple(middle), tuple(middle[displayed])
    camera.zoom /= factors[-1]
