"""Objects that come from other tools: which are new, and which ids they get."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.annotation import drawing
from napari_pqpbo.annotation.history import History
from napari_pqpbo.annotation.workspace import Workspace
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.slg.objects import LARGEST_ID, Edits, Item, Items


def adopt(
    work: Workspace, masks: Mapping[int, Mapping[int, Mask]], refit: bool, tracked: bool
) -> dict[int, int]:
    """Add the objects of each frame, by their labels, in one step. Returns each label's id."""
    if refit and work.history.setup.requested.shape == "tube":
        raise ValueError("tubes cannot be refitted from labels; draw their centre lines")
    ids = numbered(masks, work.history, tracked)
    with work.history.step():
        for frame, own in masks.items():
            with work.visiting(frame):
                volume = work.volume
                edits: Edits = dict.fromkeys(drawing.covered(work.items, own.values(), volume))
                for label, mask in own.items():
                    radius = volume.radius(int(np.count_nonzero(mask.voxels)))
                    edits[ids[label]] = (
                        Item(mask.middle(volume.spacing), float(radius))
                        if refit
                        else drawing.holding(None, mask, volume)
                    )
                work.apply(edits)
    return ids


def numbered(
    labels: Mapping[int, Collection[int]], history: History, tracked: bool
) -> dict[int, int]:
    """Return one id for each label, given the labels of each frame.

    A label keeps its number unless an object has that. If the labels are `tracked`, one that came
    into another frame before is the same object, and gets the id that it got then.
    """
    held = set[int]().union(*history.frames.values())
    earlier = {label: id for label, id in history.tracks.items() if tracked and id in held}
    for frame, own in labels.items():
        for label in own:
            if earlier.get(label) in history.frames[frame]:
                del earlier[label]
    ids = {
        label: earlier.get(label, label if label not in held and label <= LARGEST_ID else 0)
        for label in sorted({label for own in labels.values() for label in own})
    }
    clashing = [label for label, id in ids.items() if not id]
    ids.update(zip(clashing, history.new_ids(len(clashing), max(ids.values())), strict=True))
    given = set(ids.values())
    history.tracks = {label: id for label, id in history.tracks.items() if id not in given}
    if tracked:
        history.tracks |= ids
    return ids


def news(
    labels: NDArray[np.integer],
    items: Items,
    cells: Mapping[int, Mask],
    refit: bool,
    volume: ImageVolume,
) -> tuple[NDArray[np.integer], set[int]]:
    """Return the labels less those that the frame already has, and the objects that are outdated.

    The frame has a label if an accepted object, or with `refit` any, has its centre there. `cells`
    are the objects that an earlier cut of the same image gave, and that nobody has touched since,
    each with its voxels in that cut. One is outdated if its cell has been merged or split.
    """
    sizes = np.bincount(labels.ravel()) if cells else np.zeros(0, int)
    outdated = {}
    for id, mask in cells.items():
        now = labels[tuple(mask.indices().T)]
        if now.any() and (np.ptp(now) or sizes[now[0]] != len(now)):
            outdated[id] = set(np.unique(now[now > 0]).tolist())
    under = {
        id: int(labels[tuple(volume.voxels(item.centre)[len(item.centre) // 2])])
        for id, item in items.items()
        if refit or item.accepted
    }
    while True:
        known = {label for id, label in under.items() if id not in outdated}
        # Where a cell cannot come, the objects that it would replace stay, and may bar others.
        staying = [id for id, cells_now in outdated.items() if cells_now & known]
        if not staying:
            return np.where(np.isin(labels, list(known)), 0, labels), set(outdated)
        for id in staying:
            del outdated[id]
