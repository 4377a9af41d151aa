"""An image as proposals see it: one grey value, and only the axes along which it extends."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.pixelwise.proposals.levels import Floats, Level
from napari_pqpbo.pixelwise.region import Region
from napari_pqpbo.slg.blobs import cleaned
from napari_pqpbo.slg.costs.common import weights
from napari_pqpbo.slg.settings import Settings

SIGNS = {"auto": None, "bright": 1, "dark": -1, "foreground_probability": 1}
BYTES_PER_VOXEL = 56  # For the levels and their filters.


def are_filled_blobs(settings: Settings) -> bool:
    """Return whether the objects are of the only kind that nested cuts can outline."""
    return settings.appearance in SIGNS and settings.shape == "blob"


class View:
    """The grey image that is cut. Its points are in the finest spacing, from the first voxel."""

    def __init__(self, volume: ImageVolume, settings: Settings) -> None:
        if not are_filled_blobs(settings):
            what = "tubes" if settings.shape == "tube" else f"the appearance {settings.appearance}"
            raise ValueError(f"proposals are for filled blobs, such as nuclei, and not for {what}")
        self.volume, self.sign = volume, SIGNS[settings.appearance]
        self._mix = weights(settings.channel, volume, "channel")
        self._dropped = int(volume.flat)  # Of the volume's three axes.
        self.shape = np.array(volume.zyx[self._dropped :], np.intp)
        self.spacing = volume.scale[self._dropped :]
        self.extent = (self.shape - 1) * self.spacing

    def require_room(self, shape: NDArray[np.intp] | None = None) -> None:
        voxels = float(np.prod(self.shape if shape is None else shape, dtype=float))
        needed = voxels * (BYTES_PER_VOXEL + 8 * self.volume.channels)
        require_memory(needed, f"Proposing objects in {voxels:,.0f} voxels", "crop the image")

    def read(self, low: NDArray[np.intp], high: NDArray[np.intp]) -> Level:
        """The voxels between two corners, scaled to a range of 1 and without hot pixels."""
        self.require_room(high - low)
        first, last = [0] * self._dropped + low.tolist(), [1] * self._dropped + high.tolist()
        grey = (self.volume.load(first, last, voids=True) @ self._mix).reshape(high - low)
        if (voids := np.isnan(grey)).any() and not voids.all():
            # A void continues what borders it. One value for all would outshine dim objects.
            nearest = distance_transform_edt(voids, self.spacing, return_indices=True)[1]
            grey = grey[tuple(nearest)]
        return Level(0, cleaned(grey), self.spacing)

    def voxels(self, points: Floats) -> NDArray[np.intp]:
        return np.asarray(np.rint(points / self.spacing).clip(0, self.shape - 1), np.intp)

    def points(self, indices: Floats) -> Floats:
        return self.volume.to_engine(indices.astype(float))[:, self._dropped :]

    def indices(self, points: Floats) -> Floats:
        """The image's array indices."""
        indices = points.clip(0, self.extent) / self.spacing
        return np.pad(indices, ((0, 0), (self.volume.ndim - len(self.shape), 0)))

    def restored(self, region: Region) -> Region:
        """A region with the image's own axes."""
        if len(region.box) == self.volume.ndim:
            return region
        return Region((slice(0, 1), *region.box), region.mask[None])
