"""The outlines that a file holds, so that a release with other costs still shows them."""

from dataclasses import dataclass

import numpy as np

from napari_pqpbo.annotation._items import Items, Mask
from napari_pqpbo.slg.scene import Scene
from napari_pqpbo.slg.settings import Settings


@dataclass(frozen=True)
class Snapshot:
    """One frame, with the voxels of each object that is not accepted."""

    settings: Settings
    items: Items
    masks: dict[int, Mask | None]

    def shows(self, settings: Settings, items: Items) -> bool:
        return self.settings == settings and self.items == items


class SavedOutlines:
    """Those outlines of a snapshot that today's costs would draw differently.

    Each is shown in place of today's, until an edit changes its object or that object's solution.
    """

    def __init__(self, snapshot: Snapshot, scene: Scene, differing: list[int]) -> None:
        """`scene` holds the snapshot's objects, solved."""
        self._snapshot = snapshot
        self._solutions = {label: _solution(scene, label) for label in differing}

    def standing(self, scene: Scene, items: Items) -> dict[int, Mask | None]:
        saved = self._snapshot
        return {
            label: saved.masks[label]
            for label, solution in self._solutions.items()
            if items.get(label) is saved.items[label] and _solution(scene, label) == solution
        }


def _solution(scene: Scene, label: int) -> bytes:
    frames, heights = scene.native.outlines(np.array([label], np.int32))
    return frames.tobytes() + heights[:, 0].tobytes()
