"""Cross-sections of tubes: which way a tube runs, and the planes and slices that cut it.

A section is an array (4, 3) in the engine's space: its centre, then a matrix whose columns are the
tube's direction and two semi-axes of an ellipse. The direction need not be square to the ellipse.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.lines import AT_FACE

# A tube's direction is sought in cubes of so many samples a side, at each of these pitches.
CUBE, PITCHES = 13, (1, 2, 4, 8)
FEWEST = 5  # Samples across the volume. With fewer, a pitch would step over thin things.
CLEARER = 0.15  # By so much must a wider cube beat a narrower one, since it also holds bends.
BATCH = 256  # Points whose cubes are held at once.
STEEP = 0.4  # A tube crosses a plane steeply if its cosine with the normal is above this.


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def dots(a: Floats, b: Floats) -> Floats:
    return np.asarray((a * b).sum(-1))


def directions_at(
    volume: ImageVolume, mix: Floats, points: Floats, threads: int
) -> tuple[Floats, Floats]:
    """Return the direction along which the image changes least around each point, and how clearly,
    from 0 to 1.

    It is that of the structure tensor, at the scale where one direction stands out most.
    """
    if len(points) > BATCH:
        parts = [directions_at(volume, mix, x, threads) for x in np.array_split(points, 2)]
        return np.concatenate([x[0] for x in parts]), np.concatenate([x[1] for x in parts])
    image, middles = volume.native(voids=True), np.rint(points / volume.scale) * volume.scale
    bell = np.exp(-0.5 * np.linspace(-1.6, 1.6, CUBE - 2) ** 2)
    window = np.einsum("i,j,k->ijk", bell, bell, bell).ravel()
    best, found = np.zeros(len(points)), np.tile([1.0, 0, 0], (len(points), 1))
    for pitch in PITCHES:
        # Samples are whole voxels, so that noise favours no direction among them.
        steps = np.maximum(np.rint(pitch / volume.scale), 1) * volume.scale
        if pitch > 1 and (steps > volume.scale)[volume.zyx * volume.scale < FEWEST * steps].any():
            break
        grids = np.hstack([middles[:, None], np.tile(np.diag(steps), (len(points), 1, 1))])
        cubes = _native.patches(image, volume.gain * mix, grids, (CUBE,) * 3, threads)
        slopes = np.stack([_slope(cubes, axis).reshape(len(points), -1) for axis in range(3)], 1)
        slopes = np.nan_to_num(slopes)
        values, vectors = np.linalg.eigh(slopes * window @ slopes.mT)
        clear = (values[:, 1] - values[:, 0]) / (values[:, 1] + 0.05 * values[:, 2] + 1e-300)
        better = clear > best + CLEARER * (pitch > 1)
        found[better], best[better] = unit(vectors[..., 0] * steps)[better], clear[better]
    return forwards(found), best


def _slope(cubes: Floats, axis: int) -> Floats:
    """Scharr's derivative, which is about as steep in every direction."""
    for each in range(3):
        low, middle, high = (
            cubes[(slice(None),) * (each + 1) + (slice(k, k + CUBE - 2),)] for k in range(3)
        )
        cubes = high - low if each == axis else 3 * (low + high) + 10 * middle
    return cubes


def forwards(directions: Floats) -> Floats:
    """Turn each direction so that its largest component is positive."""
    largest = np.take_along_axis(directions, np.abs(directions).argmax(1)[:, None], 1)
    return np.where(largest < 0, -directions, directions) + 0.0


def normals_at(volume: ImageVolume, centres: Floats, directions: Floats, reach: Floats) -> Floats:
    """Return the normals of the planes in which to cut tubes, up to `reach` from their centres.

    They are the directions, unless such a plane would stick out of a face that the tube crosses.
    It then lies along that face.
    """
    room = np.minimum(centres, np.subtract(volume.zyx, 1) * volume.scale - centres)
    near = room <= reach[:, None] * np.sqrt((1 - directions**2).clip(0)) + AT_FACE * volume.scale
    steepness = np.abs(directions) * near
    faces = np.eye(3)[steepness.argmax(1)] * np.sign(directions)
    return np.where(steepness.max(1, keepdims=True) > STEEP, faces, directions)


def discs(centres: Floats, directions: Floats, radii: Floats) -> Floats:
    """Return round sections, square to their directions."""
    side = unit(np.cross(directions, np.eye(3)[np.abs(directions).argmin(1)]))
    spans = [each * radii[:, None] for each in (side, np.cross(directions, side))]
    return np.hstack([centres[:, None], np.stack([directions, *spans], axis=2)])


def recut(sections: Floats, directions: Floats, normals: Floats) -> Floats:
    """Return the sections of the same tubes by other planes, if they ran in these directions."""
    spans, leans = sections[:, 1:, 1:], directions / dots(directions, normals)[:, None]
    cut = sections.copy()
    cut[:, 1:, 0], cut[:, 1:, 1:] = (
        directions,
        spans - leans[..., None] * (normals[:, None] @ spans),
    )
    return cut


def snapped(values: Floats) -> Floats:
    """Without their last bits, in which NumPy and SciPy differ between processors."""
    return np.asarray(np.rint(values * 2**24) / 2**24 + 0.0)


def radii_of(sections: Floats) -> Floats:
    """Return the radius of the round tube that has as large a cross-section."""
    return np.asarray(np.sqrt(np.abs(np.linalg.det(sections[:, 1:]))))


def in_radii(sections: Floats, points: Floats) -> Floats:
    """Return each point as its way along its section's tube, and its two parts across in radii."""
    return np.asarray(
        np.linalg.solve(sections[:, 1:], (points - sections[:, 0])[..., None])[..., 0]
    )


@dataclass(frozen=True)
class Slice:
    """One slice of a volume, across any axis, as a flat image."""

    whole: ImageVolume
    axis: int
    low: NDArray[np.intp]  # Its first voxel.
    flat: ImageVolume

    @classmethod
    def through(
        cls, volume: ImageVolume, axis: int, voxel: NDArray[np.intp], reach: int
    ) -> "Slice":
        """The slice that holds a voxel, up to `reach` voxels from it."""
        reaches = np.where(np.arange(3) == axis, 0, reach)
        low, high = np.maximum(voxel - reaches, 0), np.minimum(voxel + reaches + 1, volume.zyx)
        pixels = volume.load(low.tolist(), high.tolist(), voids=True).take(0, axis)
        flat = ImageVolume(pixels, np.delete(volume.spacing, axis), -1)
        return cls(volume, axis, low, flat)

    def crossings(self, paths: list[Floats]) -> tuple[NDArray[np.intp], Floats]:
        """Return which of these lines of indices cross the slice, and where in its image."""
        rows, points = [], []
        for row, path in enumerate(paths):
            path = path - self.low
            heights = path[:, self.axis]
            if len(before := np.flatnonzero(heights[:-1] * heights[1:] < 0)):
                a, b = path[before[0] : before[0] + 2]
                point = a + (b - a) * a[self.axis] / (a - b)[self.axis]
            else:
                point = path[np.abs(heights).argmin()]
            place = np.delete(point, self.axis)
            held = ((place >= -0.5) & (place <= np.subtract(self.flat.shape, 0.5))).all()
            if held and abs(point[self.axis]) <= 0.5:
                rows.append(row)
                points.append(place)
        return np.array(rows, np.intp), np.reshape(points, (-1, 2))

    def raised(self, shapes: Floats) -> Floats:
        """Return ellipses of the flat image as sections of tubes that run along the axis."""
        plane = np.delete(np.eye(3), self.axis, 1) * self.flat.unit / self.whole.unit
        sections = np.empty_like(shapes)
        sections[:, 0] = self.low * self.whole.scale + shapes[:, 0, 1:] @ plane.T
        sections[:, 1:, 0], sections[:, 1:, 1:] = np.eye(3)[self.axis], plane @ shapes[:, 2:, 1:]
        return sections
