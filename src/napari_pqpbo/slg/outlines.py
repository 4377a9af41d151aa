"""The solved surfaces of many objects, as plain arrays, and the shapes drawn from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.volume import Floats
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.slg.rays import ray_set

Mesh = tuple[Floats, NDArray[np.int64], NDArray[np.int32]]


@dataclass(frozen=True)
class Outlines:
    """One row for each station: a blob, or a cross-section of a tube."""

    labels: NDArray[np.int32]
    frames: Floats  # The origin, then the matrix from a ray to its step; both in (z, y, x) indices.
    heights: NDArray[np.int16]  # [station, (result, labelled inside, not outside), surface, ray]
    solid: bool

    def pick(self, labels: NDArray[np.integer]) -> "Outlines":
        keep = np.isin(self.labels, labels)
        return Outlines(self.labels[keep], self.frames[keep], self.heights[keep], self.solid)

    def tips(self, surface: int) -> Floats:
        """Where each ray meets a surface: (stations, rays, 3)."""
        rays = ray_set(self.heights.shape[-1], self.solid).directions
        steps = rays @ self.frames[:, 1:].transpose(0, 2, 1)
        return np.asarray(self.frames[:, :1] + steps * self.heights[:, 0, surface, :, None])

    def unlabeled(self) -> tuple[NDArray[np.int32], Floats]:
        """The label and the place of every unlabeled node."""
        sure, possible = self.heights[:, 1], self.heights[:, 2]
        columns = np.nonzero(possible > sure)
        counts = (possible[columns] - sure[columns]).astype(np.intp)
        station, _, ray = (np.repeat(index, counts) for index in columns)
        step = np.arange(counts.sum()) + np.repeat(
            sure[columns] - np.cumsum(counts) + counts, counts
        )
        along = ray_set(self.heights.shape[-1], self.solid).directions[ray] * (step[:, None] + 0.5)
        frames = self.frames[station]
        return self.labels[station], frames[:, 0] + np.einsum("nij,nj->ni", frames[:, 1:], along)

    def mesh(self, surface: int) -> Mesh:
        """Closed meshes whose triangles turn anticlockwise, seen from outside, in (z, y, x)."""
        stations, rays = len(self.labels), self.heights.shape[-1]
        vertices, labels = self.tips(surface).reshape(-1, 3), np.repeat(self.labels, rays)
        first = np.arange(stations) * rays
        if self.solid:
            return (
                vertices,
                (first[:, None, None] + ray_set(rays, True).faces).reshape(-1, 3),
                labels,
            )
        here, beside = np.arange(rays), np.roll(np.arange(rays), -1)
        band = np.r_[np.c_[here, here + rays, beside], np.c_[beside, here + rays, beside + rays]]
        joined = self.labels[1:] == self.labels[:-1]
        faces = [(first[:-1][joined, None, None] + band).reshape(-1, 3)]
        # Each end is closed by a fan of triangles around its middle.
        for ends, a, b in (
            (np.r_[True, ~joined], here, beside),
            (np.r_[~joined, True], beside, here),
        ):
            at = np.flatnonzero(ends[:stations])
            middles = np.repeat(len(vertices) + np.arange(len(at)), rays)
            faces.append(
                np.c_[middles, (first[at, None] + a).ravel(), (first[at, None] + b).ravel()]
            )
            vertices, labels = np.r_[vertices, self.frames[at, 0]], np.r_[labels, self.labels[at]]
        return vertices, np.concatenate(faces), labels


def mask_mesh(mask: Mask) -> tuple[Floats, NDArray[np.int64]]:
    """Return the vertices and triangles around voxels, wound like those of `Outlines.mesh`."""
    from scipy.ndimage import gaussian_filter  # These are slow to import.
    from skimage.measure import marching_cubes

    # Blurring rounds off the steps between voxels; none of them may cross the level by it.
    inside = np.pad(mask.voxels > 0, 1)
    blurred = gaussian_filter(inside.astype(np.float64), 0.8)
    levels = np.where(inside, np.maximum(blurred, 0.51), np.minimum(blurred, 0.49))
    vertices, faces, *_ = marching_cubes(levels, 0.5, gradient_direction="ascent")  # type: ignore[no-untyped-call]
    return vertices + np.array(mask.low) - 1.0, faces.astype(np.int64)
