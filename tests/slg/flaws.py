"""What real images suffer from, done to a sample; and fields with nothing in them."""

import numpy as np
from scipy import ndimage

SHAPE = (160, 160)


def random():
    return np.random.default_rng(0)


def slope(shape):
    return np.geomspace(1, 12, shape[1]) * np.ones(shape)


FLAWS = {
    "hot pixels": lambda s: np.where(random().random(s.image.shape) < 0.003, 65535, s.image),
    "low counts": lambda s: random().poisson(
        0.02
        + 2
        * ndimage.binary_erosion(ndimage.minimum_filter(s.labels, 2) == s.labels)
        * (s.labels > 0)
    ),
    "uneven light": lambda s: s.image * slope(s.image.shape),
    "a void": lambda s: np.where(ndimage.maximum_filter(s.labels, 15) == 0, np.nan, s.image),
}
EMPTY_FIELDS = {
    "blank": lambda: np.full(SHAPE, 7),
    "NaN": lambda: np.full(SHAPE, np.nan),
    "noise": lambda: random().normal(100, 10, SHAPE),
    "rare counts": lambda: random().poisson(0.02, SHAPE),
    "uneven noise": lambda: random().poisson(50 * slope(SHAPE)),
}
