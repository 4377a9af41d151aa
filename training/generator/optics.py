"""How microscopes turn a specimen into an image."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from training.generator.layout import Layout
from training.labelled import Labelled
from training.noise import Field, blurred

PLANE = (-2, -1)


def focused(made: Labelled, layout: Layout, softness: float, glowing: bool) -> Labelled:
    """Blur and light an image. `softness` is the most blur, as a share of the objects' radius."""
    random, ndim = layout.random, made.labels.ndim
    blur = np.full(ndim, random.scale(0.35, max(0.8, layout.radius * softness)))
    blur[:-2] *= random.scale(1, 3.5)
    if glowing and ndim == 3 and random.chance(0.45 if layout.inside.mean() < 0.3 else 0.08):
        cone, reach = random.between(0.35, 1.1), layout.radius * random.scale(1, 40)
        made = made.with_channels(
            lambda image: widefield(image, layout.spacing[0] * cone, reach * cone)
        )
        blur[0] = blur[1]
    made = made.with_channels(lambda image: blurred(image, blur / layout.spacing))
    if ndim == 2 and random.chance(0.12):  # Part of the field is out of focus.
        away = np.clip(layout.grain(1.5, 4), 0, 1)
        soft = blurred(made.image, 1.5 * softness * layout.radius + 0.5)
        made = replace(made, image=made.image + (soft - made.image) * away)
    unevenness = random.between(0, 0.25 if glowing else 0.1)
    light = np.exp(layout.noise(layout.radius * random.scale(3, 8)) * unevenness)
    if random.chance(0.12):  # Vignetting.
        rows, columns = (
            np.linspace(-1, 1, size, dtype=np.float32) + random.between(-0.6, 0.6)
            for size in light.shape[-2:]
        )
        light *= np.exp(-(np.square(rows)[:, None] + np.square(columns)) * random.scale(0.05, 0.5))
    return made.with_channels(lambda image: image * light)


def widefield(image: Field, spread: float, reach: float) -> Field:
    """Add to each slice the light of the others, which widens by `spread` from slice to slice.

    Light that has widened to `reach` is mostly lost, as behind a wide pinhole.
    """
    slices = len(image)
    widths = (np.abs(fft.fftfreq(2 * slices)) * 2 * slices * spread).astype(np.float32)[
        :, None, None
    ]
    cones = np.exp(-np.minimum(0.5 * widths**2 * _squared_frequencies(image) + widths / reach, 30))
    spectrum = (
        fft.rfft(fft.dctn(image, axes=PLANE), 2 * slices, axis=0) * fft.rfft(cones, axis=0).real
    )
    hazy = fft.idctn(fft.irfft(spectrum, axis=0)[:slices], axes=PLANE)
    return (hazy * (image.max() / (hazy.max() + 1e-9))).astype(np.float32)


def phase_contrast(delay: Field, halo: float, strength: float, direct: float) -> Field:
    """Zernike's contrast for a specimen that delays light by so many radians.

    The phase ring dims the undiffracted light to the amplitude `direct`, and with it the share
    `strength` of all detail coarser than `halo`. So thin objects are dark within a bright halo,
    and thick ones turn bright.
    """
    wave = np.exp(1j * delay)
    coarse = _filtered(wave, np.exp(-np.minimum(0.5 * halo**2 * _squared_frequencies(delay), 30)))
    coarse = 1 + (coarse - 1) * strength
    return np.square(np.abs(wave - coarse - 1j * direct * coarse)) / direct**2


def interference_contrast(delay: Field, angle: float, bias: float) -> Field:
    """DIC: two copies of the wave interfere, one shifted by a pixel in the direction `angle`."""
    down, across = np.gradient(delay, axis=PLANE)
    shear = down * float(np.sin(angle)) + across * float(np.cos(angle))
    return (1.05 - np.cos(np.clip(shear, -1.2 * bias, 2 * bias) + bias)) / (
        1.05 - float(np.cos(bias))
    )


def bright_field(delay: Field, absorbed: Field, defocus: float) -> Field:
    """Light that has gone on past the specimen. `defocus`, with its sign, is the fringes' width."""
    turns = defocus * abs(defocus) * _squared_frequencies(delay)
    # A condenser is not a point, so all but the first fringes are washed out.
    transfer = np.exp(1j * turns - np.minimum(0.45 * np.abs(turns), 30))
    return np.square(np.abs(_filtered(np.exp(1j * delay - absorbed / 2), transfer)))


def _squared_frequencies(image: Field) -> Field:
    rows, columns = (
        np.linspace(0, np.pi, size, False, dtype=np.float32) for size in image.shape[-2:]
    )
    return np.square(rows)[:, None] + np.square(columns)


def _filtered(wave: NDArray[Any], transfer: NDArray[Any]) -> NDArray[Any]:
    """Filter each slice. The cosine transform mirrors it at its borders, so nothing wraps round."""
    return fft.idctn(fft.dctn(wave, axes=PLANE) * transfer, axes=PLANE)
