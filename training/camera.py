"""What happens to an image on its way to the user: size, noise, clipping and registration."""

import io
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from training.labelled import Labelled, Labels
from training.noise import Field, Random, blurred, resampled

LONGEST_SIDE = {2: 560, 3: 150}  # Of an enlarged image. Longer is slower.


def rescaled(made: Labelled, factors: NDArray[np.float64]) -> Labelled:
    """The same field with so many times the voxels along each axis."""
    places = {
        axis: (np.arange(max(int(size * factor), min(size, 2))) + 0.5) / factor - 0.5
        for axis, (size, factor) in enumerate(zip(made.labels.shape, factors, strict=True))
        if factor != 1
    }

    def interpolated(image: Field) -> Field:
        image = blurred(image, 0.4 * np.maximum(1 / factors - 1, 0))
        for axis in reversed(places):
            image = resampled(image, axis, places[axis])
        return image

    def nearest(labels: Labels) -> Labels:
        for axis in reversed(places):
            labels = labels.take(np.rint(places[axis]).astype(int), axis, mode="clip")
        return labels

    spacing = made.spacing / factors
    made = made.with_channels(interpolated).with_labels(nearest)
    return replace(made, spacing=spacing / spacing.min())


def cropped(made: Labelled, random: Random, sides: NDArray[np.float64]) -> Labelled:
    """A box around one of the objects."""
    tries = random.integers(made.labels.size, size=2000)
    voxel = tries[np.argmax(made.labels.flat[tries] > 0)]
    middle = np.unravel_index(voxel, made.labels.shape)
    low = np.clip(middle - sides / 2, 0, np.maximum(made.labels.shape - sides, 0)).astype(int)
    return made.part(tuple(map(slice, low, low + np.ceil(sides).astype(int))))


def enlarged(made: Labelled, random: Random, factor: float) -> Labelled:
    """More pixels in each slice."""
    ndim = made.labels.ndim
    factors = np.array([1, factor, factor])[-ndim:]
    made = rescaled(cropped(made, random, LONGEST_SIDE[ndim] / factors), factors)
    low, high = level(made.image, 5), level(made.image, 95)
    if low < high and random.chance(0.25):  # Edges may stay sharp.
        middle = (low + high) / 2
        sharp = np.clip(middle + (made.image - middle) * random.scale(1, factor), low, high)
        made = replace(made, image=sharp.astype(np.float32))
    return made


def photographed(made: Labelled, random: Random, noise: float, colour: bool = False) -> Labelled:
    """Add the camera's faults. `noise` scales how much noise there can be.

    The channels of a `colour` image come from one camera, and so share their exposure.
    """
    counted = made.appearance.startswith("bright")
    settings = int(random.integers(2**62))
    made = made.with_channels(
        lambda image: _exposed(
            image, Random(settings) if colour else random, random, noise, counted
        )
    )
    return _framed(made, random) if random.chance(0.06) else made


def compressed(image: Field, quality: int, white: float | None = None) -> Field:
    """A 2D image after it has been saved as a JPEG file: from 0 to `white`, or else stretched."""
    low, span = (0.0, white) if white else (float(image.min()), float(np.ptp(image)) + 1e-6)
    file = io.BytesIO()
    Image.fromarray(((image - low) / span * 255).astype(np.uint8)).save(
        file, "JPEG", quality=quality
    )
    return np.asarray(Image.open(file), np.float32) * (span / 255) + low


def split_colours(colours: Field, random: Random) -> tuple[Field, Field]:
    """From red, green and blue along the first axis: the channel to outline, and the rest."""
    channel = random.pick({0: 7.5, 1: 1, 2: 0.2, "mean": 1.5})
    if channel == "mean":
        return colours.mean(0), colours[2]
    return colours[channel], colours.sum(0) - colours[channel]


def level(image: Field, percent: float) -> float:
    """A percentile, estimated from a few thousand voxels."""
    sample = np.sort(image.ravel()[:: image.size // 4000 | 1])
    return float(sample[int(percent / 100 * (len(sample) - 1))])


def _exposed(image: Field, camera: Random, random: Random, noise: float, counted: bool) -> Field:
    """`camera` chooses the faults, and `random` draws the noise itself."""
    image = image - image.min()
    image = image / np.float32(level(image, 99.5) + 1e-6 + 0.02 * image.max())
    if camera.chance(0.3):
        image **= camera.scale(0.6, 1.6)
    if image.ndim == 3 and camera.chance(0.3):  # Slices fade with depth, or flicker.
        gains = np.linspace(0, camera.between(-0.8, 0.8), len(image))
        gains += camera.normal(size=len(image)) * camera.between(0, 0.06)
        image *= np.exp(gains).astype(np.float32)[:, None, None]
    if counted and camera.chance(0.07 * noise):
        counts = random.poisson(image * camera.scale(1.5, 20) + camera.scale(0.01, 1))
        image = (counts / max(counts.max(), 1)).astype(np.float32)
    else:
        size = camera.between(0.4, 1) * camera.chance(0.5)
        grain = random.field(image.shape, [0, size, size][-image.ndim :])
        shot = np.sqrt(image + camera.scale(0.02, 2))
        image += grain * shot * (camera.scale(0.007, 0.13) * noise)
    if camera.chance(0.03):  # The rows of a sensor, or the lines of a scan, differ.
        rows = random.standard_normal((*image.shape[:-1], 1), np.float32)
        image += rows * camera.scale(0.005, 0.05)
    if camera.chance(0.1):
        image += (image - blurred(image, [0, 1.2, 1.2][-image.ndim :])) * camera.between(0, 1.5)
    if camera.chance(0.1):
        image = np.minimum(image, max(level(image, camera.between(85, 99)), 0.3))
    if camera.chance(0.12 if counted else 0.03):
        image = np.maximum(image, min(level(image, camera.between(5, 45)), 0.3))
    if camera.chance(0.1):
        image = np.round(image * camera.scale(12, 80)) / 40
    if image.ndim == 2 and camera.chance(0.1):
        image = compressed(image, int(camera.integers(25, 90)))
    if camera.chance(0.04):
        image[random.random(image.shape) < camera.scale(1e-4, 8e-3)] = camera.scale(2, 1000)
    return image.astype(np.float32)


def _framed(made: Labelled, random: Random) -> Labelled:
    """Padding or NaN, as registration leaves it; or else all but the objects is blanked."""
    shape = made.labels.shape
    rows, columns = np.ogrid[: shape[-2], : shape[-1]]
    outside = np.zeros(shape[-2:], bool)
    angle = random.between(-0.3, 0.3) * random.chance(0.5)
    for side in random.permutation(4)[: random.integers(1, 5)] * np.pi / 2 + angle:
        along = rows * np.cos(side) + columns * np.sin(side)
        outside |= along < along.min() + np.ptp(along) * random.between(0.03, 0.25)
    objects = made.labels if made.outer is None else made.outer
    blank = np.broadcast_to(outside, shape) if random.chance(0.85) else objects == 0
    if blank.all():
        return made
    below = np.nan if random.chance(0.25) else random.scale(0.05, 10)
    made = made.with_channels(lambda image: np.where(blank, image.min() - below, image))
    return made.with_labels(lambda labels: labels * ~blank)
