"""The labels layers: a copy of the annotation's voxels, patched as those change."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from napari.layers import Labels, Layer
from numpy.typing import NDArray

from napari_pqpbo.annotation import FrameUpdate
from napari_pqpbo.core.voxels import Slices
from napari_pqpbo.io.sparse import SparseLabels, blank_labels
from napari_pqpbo.widgets.layers.owned import OwnedLayers
from napari_pqpbo.widgets.layers.source import Frame

LABELS = ("labels", "inner labels")
LARGEST_PATCH = 2**20  # In voxels. For more, redrawing the whole slice is the quicker way.
OPACITY = 0.4
LONGEST_SIDE = 4096  # Sparse labels with a longer one are shown as a pyramid, which has no brush.


class LabelsView:
    def __init__(self, owned: OwnedLayers) -> None:
        self._owned, self._source = owned, owned.source
        self._voxels: list[Any] = []
        self._filled: set[Frame] = set()
        self._contoured: WeakKeyDictionary[Layer, bool] = WeakKeyDictionary()
        self._within_stroke: list[NDArray[np.intp]] = []  # The voxels of patches; see `users_own`.

    @property
    def layer(self) -> Layer | None:
        return self._owned.get(LABELS[0])

    @property
    def layers(self) -> list[Layer]:
        """The outer labels, and any inner ones."""
        return list(filter(None, map(self._owned.get, LABELS)))

    @property
    def sparse(self) -> bool:
        return bool(self._voxels) and isinstance(self._voxels[0], SparseLabels)

    def at(self, frame: Frame, points: Any) -> NDArray[np.int32]:
        """The label at each of some indices, (..., ndim); 0 outside the image."""
        source, points = self._source, np.asarray(points)
        found, within = np.zeros(points.shape[:-1], np.int32), source.holds(points)
        if self._voxels and within.any():
            voxels = np.floor(points[within] + 0.5).clip(0, np.subtract(source.extent, 1))
            found[within] = self._voxels[0][source.index(frame, voxels.astype(int).T)]
        return found

    def users_own(self, edits: Sequence[Any]) -> list[Any]:
        """Return a paint event's edits, less our patches: napari counts those that come while the
        mouse is down as a part of the user's stroke."""
        ours, self._within_stroke = self._within_stroke, []
        return [edit for edit in edits if not any(np.array_equal(edit[0], at) for at in ours)]

    def apply(self, frame: Frame, update: FrameUpdate, surfaces: int) -> None:
        source, stale = self._source, update.whole
        if len(self._voxels) != surfaces:
            blanks = (blank_labels(source.shape, source.layer_axes) for _ in range(surfaces))
            self._voxels, self._filled = list(blanks), set()
        if update.whole and frame in self._filled:
            for voxels in self._voxels:
                voxels[source.index(frame, [slice(None)] * len(source.space))] = 0
        self._filled.add(frame)
        for box, patches in update.patches:
            for role, voxels, patch in zip(LABELS, self._voxels, patches, strict=False):
                if stale or not self._redrawn(self._owned.get(role), frame, box, patch):
                    voxels[source.index(frame, box)], stale = patch, True
        for role, voxels in zip(LABELS, self._voxels, strict=False):
            if (layer := self._owned.get(role)) is not None and not _shows(layer, voxels):
                self._owned.remove(role)
            elif layer is not None and stale:
                layer.refresh(extent=False)
        if surfaces == 1:
            self._owned.remove(LABELS[1])

    def draw(self) -> None:
        """Make the layers that are missing."""
        self._voxels = self._voxels or [blank_labels(self._source.shape, self._source.layer_axes)]
        for role, voxels in zip(LABELS, self._voxels, strict=False):
            if self._owned.get(role) is None:
                levels = self._levels(voxels)
                layer = Labels(
                    levels if len(levels) > 1 else voxels,
                    opacity=OPACITY,
                    iso_gradient_mode="smooth",
                    visible=not (self.sparse and self._source.viewer.dims.ndisplay == 3),
                    **self._source.placement(),
                )
                self._owned.add(role, layer)
                if role == LABELS[1]:
                    layer.events.editable.connect(_keep_locked)
                    layer.editable = False

    def describe(self, table: pd.DataFrame) -> None:
        """Give the labels the measurements that napari shows under the cursor."""
        for layer in self.layers:
            layer.features = table.rename(columns={"label": "index"})

    def show_contours(self, wanted: bool) -> None:
        """napari has contours only on slices. A width that the user has set there stays."""
        wanted &= self._source.viewer.dims.ndisplay == 2
        for layer in self.layers:
            if wanted != self._contoured.get(layer, False):
                self._contoured[layer] = wanted
                layer.contour, layer.opacity = (1, 1.0) if wanted else (0, OPACITY)

    def _levels(self, voxels: Any) -> list[Any]:
        levels, steps = [voxels], np.ones(voxels.ndim, int)
        if isinstance(voxels, SparseLabels) and max(voxels.shape[-2:]) > LONGEST_SIDE:
            while max(levels[-1].shape[-2:]) > LONGEST_SIDE // 4:
                steps[-2:] *= 2
                levels.append(voxels.view(steps.tolist()))
        return levels

    def _redrawn(self, layer: Layer | None, frame: Frame, box: Slices, patch: NDArray[Any]) -> bool:
        """Writes a small patch through the layer, which then redraws only that."""
        source = self._source
        if layer is None or layer.multiscale or not layer.visible or patch.size > LARGEST_PATCH:
            return False
        if not layer.loaded:  # With asynchronous rendering, the slice that it would patch is old.
            return False
        changed = layer.data[source.index(frame, box)] != patch
        indices = np.argwhere(changed) + [part.start for part in box]
        at = source.in_layer(frame, indices).astype(np.intp).T
        with layer.events.paint.blocker() as blocked:
            layer.data_setitem(tuple(at), patch[changed])
        if changed.any() and not blocked.count:
            self._within_stroke.append(at)
        return True


def _keep_locked(event: Any) -> None:
    """napari unlocks a layer with each new view, but paint on the inner labels would be lost."""
    event.source.editable = False


def _shows(layer: Layer, voxels: Any) -> bool:
    return (layer.data[0] if layer.multiscale else layer.data) is voxels
