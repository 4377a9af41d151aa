"""The layers that show one frame's objects, and the clicks on them."""

import numpy as np
from napari.layers import Labels, Points
from numpy.typing import NDArray

from napari_pqpbo.io.sparse import blank_labels
from napari_pqpbo.widgets.boundaries.job import Click
from napari_pqpbo.widgets.layers.owned import OwnedLayers, set_points
from napari_pqpbo.widgets.layers.source import Frame

OBJECTS, CLICKS = "objects from boundaries", "boundary clicks"
CLICK_SYMBOLS = {
    "merge": ("cross", "lime"),
    "split": ("x", "red"),
    "leave out": ("square", "white"),
}


class Layers(OwnedLayers):
    """A layer that was deleted is made again when it has something to show."""

    def show_objects(self, frame: Frame, labels: NDArray[np.int32]) -> None:
        source = self.source
        voxels = blank_labels(source.shape, source.layer_axes)
        voxels[source.index(frame, [slice(None)] * labels.ndim)] = labels
        if (layer := self.get(OBJECTS)) is None:
            layer = Labels(voxels, opacity=0.4, **source.placement())
            self.add(OBJECTS, layer)
        else:
            layer.data, layer.visible = voxels, True
        layer.editable = False  # The next solve would wipe out a brush's work.

    def show_clicks(self, frame: Frame, clicks: list[Click]) -> None:
        source, layer = self.source, self.get(CLICKS)
        if layer is None and not clicks:
            return
        if layer is None:
            layer = Points(ndim=source.ndim, canvas_size_limits=(10, 16), **source.placement())
            self.add(CLICKS, layer)
        if clicks and not layer.visible:
            layer.visible = True
        if not self.takes_data(layer):
            return
        set_points(layer, source.in_layer(frame, [at for click in clicks for at in click.voxels]))
        if clicks:
            looks = [CLICK_SYMBOLS[click.kind] for click in clicks for _ in click.voxels]
            layer.symbol, layer.face_color = map(list, zip(*looks, strict=True))
            layer.border_color, layer.size = layer.face_color, max(source.shape[-2:]) / 60
        layer.selected_data, layer.editable = set(), False
