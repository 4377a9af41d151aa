"""An image as the reader of its format hands it on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from napari_pqpbo.io.images.voxel_size import Stated
from napari_pqpbo.io.lazy import lazy_or_numpy, picked, transposed


@dataclass(frozen=True)
class Stored:
    """What a file says of its image. Axes that it does not name are ?.

    `opacity` says that the last of the colours is marked as that, and `joined` that the first axis
    runs through separate images of the file. `missing` is as in `Image`. No method reads voxels.
    """

    data: Any
    axes: str
    stated: Stated = field(default_factory=Stated)
    notes: Sequence[str] = ()
    opacity: bool = False
    joined: bool = False
    missing: Any = None
    channel_names: tuple[str, ...] = ()

    def at(self, indices: Mapping[int, int]) -> "Stored":
        """Fix some axes, given by their position, each at an index."""
        key = tuple(indices.get(axis, slice(None)) for axis in range(len(self.axes)))
        axes = "".join(a for axis, a in enumerate(self.axes) if axis not in indices)
        return self.rearranged(lambda array: picked(array, key), axes) if indices else self

    def squeezed(self) -> "Stored":
        """Without the axes of length 1, except y and x."""
        lengths = enumerate(zip(self.data.shape, self.axes, strict=True))
        return self.at({axis: 0 for axis, (n, a) in lengths if n == 1 and a not in "YX"})

    def in_order(self) -> "Stored":
        """With its axes in the usual order: time, channel, z, y, x, colour."""
        order = sorted(range(len(self.axes)), key=lambda axis: "?TCZYXS".index(self.axes[axis]))
        axes = "".join(self.axes[axis] for axis in order)
        if axes == self.axes:
            return self
        return self.rearranged(lambda array: transposed(array, order), axes)

    def with_one_channel_axis(self) -> "Stored":
        """Join detectors, wavelengths and colours, where a file has more than one of those."""
        if (count := self.axes.count("C") + self.axes.count("S")) < 2:
            return self
        ordered = replace(self, axes=self.axes.replace("S", "C"), opacity=False).in_order()
        first, shape = ordered.axes.index("C"), ordered.data.shape
        merged = (*shape[:first], -1, *shape[first + count :])
        axes = ordered.axes.replace("C" * count, "C")
        return ordered.rearranged(lambda array: lazy_or_numpy(array).reshape(merged), axes)

    def rearranged(self, change: Callable[[Any], Any], axes: str) -> "Stored":
        """Apply a change of shape to both the voxels and the mask of missing ones."""
        missing = None if self.missing is None else change(self.missing)
        return replace(self, data=change(self.data), axes=axes, missing=missing)


def from_extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"its format needs: pip install 'napari-pqpbo[{extra}]'; or save it as TIFF or OME-Zarr"
        ) from None
