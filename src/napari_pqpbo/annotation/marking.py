"""Which object a mark is meant for, and which marks an outline does not bear out."""

import numpy as np

from napari_pqpbo.annotation.live import LiveLabels
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.core.voxels import slices
from napari_pqpbo.slg.objects import Kind


def nearest_object(live: LiveLabels, point: Floats, kind: Kind) -> int:
    """Return the object that a mark is most likely meant for."""
    volume = live.solver.volume
    owner = int(live.at(volume.voxels(point[None]))[0])
    if kind == "outside" and owner:
        return owner
    outlines = live.solver.outlines(np.array(sorted(live.items), np.int32))
    if not len(outlines.labels):
        raise ValueError("there is no object to correct, other than accepted ones")
    offsets = outlines.tips(0)[..., -len(point) :] - point
    distances = np.linalg.norm(offsets * volume.spacing, axis=2).min(1)
    # A point that is inside one object already is being claimed for another.
    claimed = (outlines.labels == owner) & (kind == "inside")
    return int(outlines.labels[np.argmin(distances + claimed * (live.solver.settings.radius or 0))])


def unmet_marks(live: LiveLabels, label: int) -> list[str]:
    """Return a warning for each mark of an object that does not hold."""
    item = live.items[label]
    if item.accepted or not item.marks:
        return []
    return [
        f"object {label}: the {kind} mark at {tuple(np.round(point, 1).tolist())} "
        "cannot hold together with its centre, its other marks and its neighbours"
        for (kind, point), kept in zip(item.marks, live.solver.kept_marks(label), strict=True)
        if (kind == "boundary" and not kept) or not _shows(live, label, kind, np.array(point))
    ]


def _shows(live: LiveLabels, label: int, kind: Kind, point: Floats) -> bool:
    """Whether the voxels bear a mark out: neighbours have a say there too."""
    labels, (voxel,) = live.labels, live.solver.volume.voxels(point[None])
    if kind == "outside":
        return bool(labels[tuple(voxel)] != label)
    strides = live.solver.outlines(np.array([label], np.int32)).frames[:, 1:]
    step = np.linalg.norm(strides, axis=2).max(0)[-len(point) :]
    reach = 1 + np.ceil(step).astype(int) * (kind == "boundary")
    own = labels[slices(np.maximum(voxel - reach, 0), voxel + reach + 1)] == label
    if kind == "inside":
        return bool(labels[tuple(voxel)] == label and own.sum() > 1)
    return bool(own.any() and (not own.all() or own.size < np.prod(2 * reach + 1)))
