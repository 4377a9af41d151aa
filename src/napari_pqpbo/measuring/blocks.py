"""The native measures of a block of labels that is in memory. Its axes are z, y, x."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native

# As in native/measuring/.
BOX = np.dtype([("label", "i8"), ("corners", "i8", (2, 3))])
SHAPE = np.dtype(
    [
        *((name, "f8") for name in ("voxels", "convex_voxels", "neighbours")),
        ("centroid", "f8", 3),
        ("covariance", "f8", (3, 3)),
        ("exits", "f8", 13),
        ("outline_steps", "f8", 3),
    ]
)
INTENSITY = np.dtype([(name, "f8") for name in ("mean", "std", "min", "max", "sum")])


class Block:
    """Labels of any whole numbers. Native code takes int32, so larger ones are numbered anew."""

    def __init__(self, labels: NDArray[Any]) -> None:
        if labels.dtype.kind == "f" and (labels != np.round(labels)).any():
            raise ValueError("labels must be whole numbers; is this the image, and not its labels?")
        self._originals: NDArray[np.int64] | None = None
        if not np.can_cast(labels.dtype, np.int32):
            labels = np.maximum(labels, 0)
            if (most := labels.max()) > np.iinfo(np.int64).max:
                raise ValueError(f"the label {most} is above the largest, 2**63 - 1")
            if most >= np.iinfo(np.int32).max:
                self._originals = np.union1d(labels.astype(np.int64), [0])
                labels = np.searchsorted(self._originals, labels.astype(np.int64))
        self.labels = np.ascontiguousarray(labels, np.int32)

    def boxes(self) -> NDArray[np.void]:
        """Return a `BOX` for each label."""
        found = np.frombuffer(_native.label_boxes(self.labels), BOX).copy()
        if self._originals is not None:
            found["label"] = self._originals[found["label"]]
        return found

    def shapes(self, ids: NDArray[Any]) -> NDArray[np.void]:
        """Return a `SHAPE` for each of these labels."""
        return np.frombuffer(_native.label_shapes(self.labels, self._own(ids)), SHAPE).copy()

    def intensities(
        self, ids: NDArray[Any], channels: NDArray[Any], part: NDArray[np.int32] | None = None
    ) -> NDArray[np.void]:
        """Return an `INTENSITY` for each label and channel. `part` stands in for `self.labels`."""
        found = _native.label_intensities(
            self.labels if part is None else part, self._own(ids), channels
        )
        return np.frombuffer(found, INTENSITY).reshape(len(ids), len(channels))

    def voxels(self, ids: NDArray[Any], part: NDArray[np.int32]) -> NDArray[np.intp]:
        """Count the voxels of each label in an array that was made from `self.labels`."""
        ordered, own = np.sort(part[part > 0]), self._own(ids)
        return np.searchsorted(ordered, own, "right") - np.searchsorted(ordered, own)

    def _own(self, ids: NDArray[Any]) -> NDArray[np.int32]:
        own = ids if self._originals is None else np.searchsorted(self._originals, ids)
        return np.array(own, np.int32)
