"""Giving layers the voxel size of an image."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.core.units import UNITS
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import stated_image
from napari_pqpbo.widgets.layers.source import Source, full_resolution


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


def calibrate_from_file(source: Source) -> list[str]:
    """Give an uncalibrated layer the voxel size that its file states. Returns what to tell."""
    layer, image = source.layer, source.image()
    if image.unit or set(image.spacing) != {1}:
        return []
    path, notes = Path(layer.source.path or ""), []
    if layer.source.path and (stated := stated_image(path, full_resolution(layer).shape)):
        notes = [note.partition(" (see --")[0] for note in stated[1] if "--spacing" in note]
        if stated[0].space == image.space and (stated[0].unit or set(stated[0].spacing) != {1}):
            own = stated[0]
            calibrate(source, replace(image, spacing=own.spacing, unit=own.unit), own.origin)
            return notes
    deep = len(image.shape) == 3 and image.shape[0] > 1
    return ["This stack has no voxel size, so voxels are taken for cubes. Type it above."] * deep


def calibrate(source: Source, image: Image, origin: tuple[float, ...] = ()) -> None:
    """Scale the image's layer, and the others that lay exactly on it. The view stays as it is."""
    viewer, camera = source.viewer, source.viewer.scene.camera
    displayed, middle = list(viewer.dims.displayed), np.array(viewer.dims.point)
    middle[displayed] = camera.center[-len(displayed) :]
    here, width = source.from_world(middle), source.image().spacing[-1]
    placed = [x for x in viewer.layers if x is not source.layer and source.is_placed(x)]
    placement = placement_of(replace(image, origin=origin))
    placement["translate"] += source.layer.translate / source.layer.scale * placement["scale"]
    for name, value in placement.items():
        setattr(source.layer, name, value)
    for layer in placed:
        source.place(layer)
    middle[-source.ndim :] = source.to_world(here)
    viewer.dims.point, camera.center = tuple(middle), tuple(middle[displayed])
    camera.zoom *= width / image.spacing[-1]
