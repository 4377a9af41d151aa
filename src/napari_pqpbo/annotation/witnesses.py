"""A fingerprint of an image, by which a .pqpbo file tells its own image from others.

Reading a huge image whole would take too long, so it hashes a few small cubes: the witnesses.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from napari_pqpbo.annotation.frames import Frames
from napari_pqpbo.core.volume import Floats

SIDE = 12  # Of a cube, in voxels.
MOST = 13  # Cubes: one in the middle of the image, and the rest at the first objects.


class Witnesses:
    """One image's cubes. Each is read as an object is added, when the image is surely there."""

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self.frame = 0
        self._cubes: dict[tuple[int, ...], Floats] = {}

    @property
    def middles(self) -> list[tuple[int, ...]]:
        return list(self._cubes)

    def watch(self, frame: int, points: Sequence[Floats]) -> None:
        """Add cubes around some of these points, if there is room. All lie in one frame."""
        if not self._cubes:
            self.frame = frame
        if frame == self.frame and (room := MOST - max(len(self._cubes), 1)) > 0:
            middle = np.array(self._frames.volume(frame).shape) // 2
            for point in [middle, *points[:: len(points) // room + 1]]:
                if (
                    voxel := tuple(np.clip(point, 0, None).astype(int).tolist())
                ) not in self._cubes:
                    with suppress(OSError, ValueError):  # Other cubes can stand in for this one.
                        self._cubes[voxel] = self._read(voxel)

    def match(self, frame: int, middles: Sequence[Sequence[int]], digest: str) -> bool:
        """Take the cubes that a file names, and return whether the image has their digest."""
        self.frame = frame
        self._cubes = {tuple(middle): self._read(middle) for middle in middles}
        return _digest([self._cubes[tuple(middle)] for middle in middles]) == digest

    def digest(self) -> str:
        """Return the hash of the cubes, read again from the image where that is possible.

        A drive that has been disconnected gives errors, or cubes of one value. Those keep their
        earlier content, so that the work can still be saved.
        """
        for middle in self._cubes:
            with suppress(OSError, ValueError):
                if np.ptp(cube := self._read(middle)) > 0:
                    self._cubes[middle] = cube
        return _digest(list(self._cubes.values()))

    def _read(self, middle: Sequence[int]) -> Floats:
        volume = self._frames.volume(self.frame)
        low = np.maximum(np.array((0, *middle)[-3:]) - SIDE // 2, 0)
        high = np.minimum(low + SIDE, volume.zyx)
        cube = volume.load(low.tolist(), high.tolist(), voids=True).astype(np.float64)
        return np.nan_to_num(cube) + 0.0


def _digest(cubes: list[Floats]) -> str:
    return hashlib.sha256(b"".join(cube.astype("<f8").tobytes() for cube in cubes)).hexdigest()
