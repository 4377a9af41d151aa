"""Generated images at any size. A larger one holds more objects, at the same density."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from napari_pqpbo.samples import Sample, nerve_bundle, nuclei
from napari_pqpbo.samples.tissue import tissue


def repeats(size: int) -> tuple[int, int]:
    """How many copies lie along y and along x."""
    rows = max(k for k in range(1, math.isqrt(size) + 1) if size % k == 0)
    return rows, size // rows


def tiled(sample: Sample, size: int) -> Sample:
    """Copies of a sample of blobs, side by side."""
    counts = (1, *repeats(size))[-sample.image.ndim :]
    corners = np.argwhere(np.ones(counts)) * sample.image.shape
    firsts = np.arange(size, dtype=np.int32).reshape(counts) * len(sample.centres)
    return replace(
        sample,
        image=np.tile(sample.image, counts),
        centres=(corners[:, None] + sample.centres).reshape(-1, len(counts)),
        labels=np.tile(sample.labels, counts) + np.kron(firsts, sample.labels > 0),
    )


@cache
def field(size: int) -> Sample:
    """200 touching nuclei in 384 x 384 pixels, `size` times."""
    return nuclei((384, 384), 200) if size == 1 else tiled(field(1), size)


@cache
def stack(size: int) -> Sample:
    """50 touching nuclei in 48 x 112 x 112 voxels, `size` times."""
    return nuclei((48, 112, 112), 50, spacing=(2, 1, 1)) if size == 1 else tiled(stack(1), size)


@cache
def patch() -> Sample:
    """20 nuclei, as one frame of a film or one file of a folder."""
    return nuclei((128, 128), 20)


@cache
def fibres(size: int) -> Sample:
    """6 fibres through 24 slices, or through `size` times as many."""
    return nerve_bundle((24 * size, 80, 80), 6)


@cache
def membranes(size: int) -> np.ndarray:
    """About 110 cells in 384 x 384 pixels, `size` times."""
    return tissue()[0] if size == 1 else np.tile(membranes(1), repeats(size))


def grid_edges(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges between the pixels of a `field`, and how bright each pixel is, from -50 to 50."""
    image = field(size).image
    ids = np.arange(image.size).reshape(image.shape)
    pairs = (ids[:-1], ids[1:]), (ids[:, :-1], ids[:, 1:])
    edges = np.concatenate([np.stack(pair, -1).reshape(-1, 2) for pair in pairs])
    return edges, np.interp(image.ravel(), np.percentile(image, [5, 95]), [-50, 50]).round()
