"""Strokes of napari's brush, eraser and bucket, as voxels of a frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Labels
from numpy.typing import NDArray

from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.widgets.layers.source import Frame, Source

Integers = NDArray[np.integer]


def strokes(
    source: Source, layer: Labels, edits: Sequence[Any]
) -> dict[Frame, tuple[Integers, Integers]]:
    """From the value of a paint event: the voxels of each frame, and the labels that they get.

    The layer cannot tell the labels, since the event may come before it has changed.
    """
    parts = [_voxels(edit, layer.data.shape) for edit in edits]
    values = [np.broadcast_to(edit[-1], len(part)) for edit, part in zip(edits, parts, strict=True)]
    voxels, last = np.unique(np.concatenate(parts)[::-1], axis=0, return_index=True)
    labels = np.concatenate(values)[::-1][last]
    times = voxels[:, positions_of("T", source.layer_axes)]
    frames = {tuple(frame) for frame in times.tolist()}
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
