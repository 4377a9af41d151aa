"""The layer of shapes that confines Find the rest. It is flat, and holds for every slice."""

import numpy as np
from napari.layers import Layer, Shapes

from napari_pqpbo.core.voxels import Floats
from napari_pqpbo.widgets.layers.owned import OwnedLayers

REGION = "region"
ELLIPSE_CORNERS = 96


def region_layer(owned: OwnedLayers) -> Layer:
    """Return it, visible. It is made if there is none."""
    if (layer := owned.get(REGION)) is None:
        width = max(1, max(owned.source.extent[-2:]) / 300)
        style = {"face_color": "transparent", "edge_color": "yellow", "edge_width": width}
        layer = owned.add(REGION, Shapes(ndim=2, **style, **owned.source.placement(2)))
    layer.visible = True
    return layer


def polygons(owned: OwnedLayers) -> list[Floats]:
    """Return the corners of its closed shapes, in y and x; none while it is hidden."""
    if (layer := owned.get(REGION)) is None or not layer.visible:
        return []
    shapes = zip(layer.data, layer.shape_type, strict=True)
    return [
        _ellipse(corners) if kind == "ellipse" else np.array(corners, float)
        for corners, kind in shapes
        if kind not in ("line", "path") and len(corners) > 2
    ]


def _ellipse(box: Floats) -> Floats:
    """napari keeps an ellipse as the four corners of its box."""
    angles = np.linspace(0, 2 * np.pi, ELLIPSE_CORNERS, endpoint=False)
    return np.asarray(
        box.mean(0) + np.c_[np.cos(angles), np.sin(angles)] @ (box[[1, 3]] - box[0]) / 2
    )
