"""Labels and masks as people save them, with any background and perhaps in colour."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The share of an image's border that marks a value as its background. Against a 0 that is also
# there it takes more, and one connected piece must hold it, since crowded cells cover a border too.
BORDER_SHARE, BORDER_SHARE_AGAINST_ZERO = 0.5, 0.75


def numbered(labels: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return labels with a number for each object, and 0 for the background.

    In a mask, or a picture in colour, an object is a connected piece of one value or colour.
    """
    from skimage.measure import label  # Slow to import.

    given = np.asarray(labels)
    if given.dtype.kind not in "buif" or not given.size or not given.ndim:
        return given
    if given.shape[:-1] == shape and given.shape[-1] in (3, 4):
        given = from_colours(given)
    given = with_zero_background(given)
    if (top := given.max()) >= 1 and ((given == 0) | (given == top)).all():
        return np.asarray(label(given > 0))  # type: ignore[no-untyped-call]
    return given


def from_colours(picture: NDArray[Any]) -> NDArray[Any]:
    """Return the labels that a picture in RGB or RGBA shows. Greys keep their values.

    The background is what is transparent; or else black, or else the commonest colour.
    """
    from skimage.measure import label

    transparent, black = ~picture[..., 3:].all(-1), ~picture[..., :3].any(-1)
    if (picture[..., 1:3] == picture[..., :1]).all():
        black_is_an_object = transparent.any() and (black & ~transparent).any()
        return np.where(transparent, 0, picture[..., 0] + np.int64(black_is_an_object))
    codes = np.zeros(picture.shape[:-1], np.int64)
    for channel in np.moveaxis(picture[..., :3], -1, 0):
        levels, level = np.unique(channel, return_inverse=True)
        codes = codes * len(levels) + level
    backgrounds = (transparent, black, codes == _commonest(codes)[0])
    values = np.where(next(each for each in backgrounds if each.any()), 0, codes + 1)
    return np.asarray(label(values))  # type: ignore[no-untyped-call]


def with_zero_background(labels: NDArray[Any]) -> NDArray[Any]:
    """Return labels in which the value that surrounds the objects is 0. Others keep theirs."""
    from scipy import ndimage  # Slow to import.

    value, share = _commonest(_border(labels))
    if value == 0 or share <= BORDER_SHARE or (around := labels == value).all():
        return labels
    if value == -1:
        return np.asarray(labels + 1)
    if (zero := labels == 0).any():
        pieces = _border(ndimage.label(around)[0])
        if np.bincount(pieces)[1:].max() < BORDER_SHARE_AGAINST_ZERO * len(pieces):
            return labels
        if (zero | around).all():  # A mask of black objects.
            return np.asarray(zero, np.uint8)
    return np.where(around, 0, labels)


def without_labels(labels: NDArray[Any], gone: ArrayLike) -> NDArray[Any]:
    """Return labels in which some have become background."""
    return labels * ~np.isin(labels, gone) if np.size(gone) else labels


def _border(array: NDArray[Any]) -> NDArray[Any]:
    """The edges of every slice. A thin stack's first and last slices cut through its objects."""
    planes = np.atleast_2d(array)
    return np.concatenate([planes.take([0, -1], axis).ravel() for axis in (-2, -1)])


def _commonest(values: NDArray[Any]) -> tuple[Any, float]:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()], counts.max() / values.size
