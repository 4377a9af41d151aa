"""napari's own brush, eraser and bucket on the labels layer."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from napari.layers import Labels
from numpy.typing import NDArray

from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.widgets.layers.labels import LabelsView
from napari_pqpbo.widgets.layers.source import Frame, Source

Integers = NDArray[np.integer]
Stroke = tuple[NDArray[np.intp], Any]  # Voxels, and the label of all or of each.

AIMED = -1  # In a stroke, for whichever object the brush is meant for when the stroke's turn comes.


class Brush:
    """Reports strokes, and the labels that the user picks.

    The label that the brush holds only colours a stroke until its answer comes. It may be out of
    date, so a stroke says `AIMED` in its place.
    """

    def __init__(
        self,
        view: LabelsView,
        source: Source,
        painted: Callable[[dict[Frame, Stroke]], object],
        picked: Callable[[int], object],
    ) -> None:
        self._view, self._source, self._painted, self._picked = view, source, painted, picked
        self._label, self._aiming = 1, False
        self._pressed: int | None = None  # The label at the start of the stroke that is under way.

    def follow(self, layer: Labels) -> None:
        for event, follow in self._events(layer):
            event.connect(follow)
        layer.mouse_drag_callbacks.insert(0, self._follow_press)

    def release(self) -> None:
        if (layer := self._view.layer) is not None:
            for event, follow in self._events(layer):
                event.disconnect(follow)
            layer.mouse_drag_callbacks.remove(self._follow_press)

    def aim(self, label: int) -> None:
        self._label = label
        self._show_label()

    def _events(self, layer: Labels) -> list[tuple[Any, Callable[[Any], None]]]:
        events = layer.events
        return [
            (events.paint, self._follow_paint),
            (events.mode, self._show_label),
            (events.selected_label, self._follow_label),
        ]

    def _show_label(self, _event: object = None) -> None:
        layer = self._view.layer
        if layer is not None and layer.mode != "pan_zoom" and layer.selected_label != self._label:
            self._aiming = True
            try:
                layer.selected_label = self._label
            finally:
                self._aiming = False

    def _follow_label(self, event: Any) -> None:
        if not self._aiming and event.source.selected_label > 0:
            self._picked(int(event.source.selected_label))

    def _follow_press(self, layer: Labels, _event: object) -> None:
        self._pressed = layer.selected_label

    def _follow_paint(self, event: Any) -> None:
        layer, edits = event.source, self._view.users_own(event.value)
        held = [self._pressed or layer.selected_label, layer.selected_label]
        aimed, self._pressed = [k for k in held if k and layer.mode != "pan_zoom"], None
        if edits and (strokes := _strokes(self._source, layer, edits)):
            self._painted(
                {
                    frame: (voxels, np.where(np.isin(labels, aimed), AIMED, labels))
                    for frame, (voxels, labels) in strokes.items()
                }
            )


def _strokes(source: Source, layer: Labels, edits: Sequence[Any]) -> dict[Frame, Stroke]:
    """From the value of a paint event: the voxels of each frame, and the labels that they get.

    The layer cannot tell the labels, since the event may come before it has changed.
    """
    parts = [_voxels(edit, layer.data.shape) for edit in edits]
    values = [np.broadcast_to(edit[-1], len(part)) for edit, part in zip(edits, parts, strict=True)]
    voxels, last = np.unique(np.concatenate(parts)[::-1], axis=0, return_index=True)
    labels = np.concatenate(values).astype(np.int64)[::-1][last]
    times = voxels[:, positions_of("T", source.layer_axes)]
    frames = sorted({tuple(frame) for frame in times.tolist()})
    owns = {frame: (times == frame).all(1) for frame in frames}
    return {frame: (voxels[own][:, source.space], labels[own]) for frame, own in owns.items()}


def _voxels(edit: Any, shape: tuple[int, ...]) -> Integers:
    """An edit begins with either arrays of indices, or a box and a mask of it. Labels end it."""
    where, mask = edit[:2]
    if not isinstance(where[0], slice):
        return np.column_stack(where)
    box = np.array([part.indices(n)[:2] for part, n in zip(where, shape, strict=True)])
    mask = np.ones(box[:, 1] - box[:, 0], bool) if mask is None else mask
    return np.asarray(np.argwhere(mask) + box[:, 0])
