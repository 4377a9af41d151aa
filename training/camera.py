"""What happens to an image on its way to the user: size, noise, clipping and registration."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from training.labelled import Labelled
from training.noise import Field, Random, blurred, resampled

LONGEST_SIDE = {2: 760, 3: 170}  # Of an enlarged image. Longer is slower.


def rescaled(made: Labelled, factors: NDArray[np.float64]) -> Labelled:
    """The same field with so many times the voxels along each axis."""
    image, labels = blurred(made.image, 0.4 * np.maximum(1 / factors - 1, 0)), made.labels
    for axis in np.flatnonzero(factors != 1).tolist():
        size = labels.shape[axis]
        places = (np.arange(max(int(size * factors[axis]), min(size, 2))) + 0.5) / factors[
            axis
        ] - 0.5
        image = resampled(image, axis, places)
        labels = labels.take(np.clip(np.rint(places), 0, size - 1).astype(int), axis)
    spacing = made.spacing / factors
    return replace(made, image=image, labels=labels, spacing=spacing / spacing.min())


def cropped(made: Labelled, random: Random, sides: NDArray[np.float64]) -> Labelled:
    """A box around one of the objects."""
    voxels = np.flatnonzero(made.labels) if made.labels.any() else np.arange(made.labels.size)
    middle = np.unravel_index(voxels[random.integers(len(voxels))], made.labels.shape)
    low = np.clip(middle - sides / 2, 0, np.maximum(made.labels.shape - sides, 0)).astype(int)
    box = tuple(map(slice, low, low + np.ceil(sides).astype(int)))
    return replace(made, image=made.image[box], labels=made.labels[box])


def enlarged(made: Labelled, random: Random, factor: float) -> Labelled:
    """More pixels in each slice, with fine detail within the objects."""
    ndim = made.labels.ndim
    factors = np.array([1, factor, factor])[-ndim:]
    made = rescaled(cropped(made, random, LONGEST_SIDE[ndim] / factors), factors)
    if made.image.min() < made.image.max() and random.chance(0.3):  # Edges may stay sharp.
        low, high = np.percentile(made.image, [5, 95])
        middle = (low + high) / 2
        sharp = np.clip(middle + (made.image - middle) * random.scale(1, factor), low, high)
        made = replace(made, image=sharp.astype(np.float32))
    return made


def photographed(made: Labelled, random: Random, noise: float) -> Labelled:
    """`noise` scales how much there can be."""
    image = made.image - made.image.min()
    image = image / (np.float32(np.percentile(image, 99.5)) + 1e-6 + 0.02 * image.max())
    if random.chance(0.3):
        image **= random.scale(0.6, 1.6)
    if image.ndim == 3 and random.chance(0.3):  # Slices fade with depth, or flicker.
        gains = np.linspace(0, random.between(-0.8, 0.8), len(image))
        gains += random.normal(size=len(image)) * random.between(0, 0.06)
        image *= np.exp(gains).astype(np.float32)[:, None, None]
    if made.appearance.startswith("bright") and random.chance(0.07 * noise):
        counts = random.poisson(image * random.scale(1, 20) + random.scale(0.01, 1))
        image = counts.astype(np.float32) / max(counts.max(), 1)
    else:
        grain = random.field(image.shape, [0, *[random.between(0, 0.9)] * 2][-image.ndim :])
        shot = np.sqrt(image + random.scale(0.05, 2)) / 1.2
        image += grain * shot * random.scale(0.008, 0.16) * noise
    if random.chance(0.1):
        image += (image - blurred(image, [0, 1.2, 1.2][-image.ndim :])) * random.between(0, 1.5)
    if random.chance(0.1):
        image = np.minimum(image, np.float32(np.percentile(image, random.between(85, 99))))
    if random.chance(0.12):
        image = np.maximum(image, np.float32(np.percentile(image, random.between(5, 45))))
    if random.chance(0.1):
        image = np.round(image * random.scale(12, 80)) / 40
    if random.chance(0.05):
        image[random.random(image.shape) < random.scale(1e-4, 8e-3)] = random.scale(2, 1000)
    made = replace(made, image=image.astype(np.float32))
    return _framed(made, random) if random.chance(0.07) else made


def _framed(made: Labelled, random: Random) -> Labelled:
    """Padding or NaN, as registration leaves it; or else all but the objects is blanked."""
    image: Field = made.image.copy()
    rows, columns = np.ogrid[: image.shape[-2], : image.shape[-1]]
    outside = np.zeros(image.shape[-2:], bool)
    angle = random.between(-0.3, 0.3) * random.chance(0.5)
    for side in random.permutation(4)[: random.integers(1, 5)] * np.pi / 2 + angle:
        along = rows * np.cos(side) + columns * np.sin(side)
        outside |= along < along.min() + np.ptp(along) * random.between(0.03, 0.25)
    blank = np.broadcast_to(outside, image.shape) if random.chance(0.8) else made.labels == 0
    image[blank] = np.nan if random.chance(0.25) else image.min() - random.scale(0.05, 10)
    return replace(made, image=image, labels=np.where(blank, 0, made.labels).astype(np.uint16))
