"""A table of any labels."""

import math
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo.core.volume import ImageVolume, as_image
from napari_pqpbo.measuring.shapes import Columns
from napari_pqpbo.measuring.specimen import Specimen

if TYPE_CHECKING:
    import pandas as pd


def measure(
    labels: Any,
    image: Any = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    *,
    inner_labels: Any = None,
    channel_names: Sequence[str] | None = None,
    ring: float | None = None,
) -> "pd.DataFrame":
    """Measure the size, shape, place, neighbours and brightness of every object.

    Any of the arrays may be lazy, as those of Dask and Zarr are. The image is then read only near
    the objects. NaN in the image is left out.

    Parameters
    ----------
    labels : array-like of int, 2D or 3D
        From any tool. Labels below 1 are background.
    image : array-like, optional
        With the shape of `labels`, and perhaps an axis of channels.
    spacing : float or sequence of float, optional
        The voxel size along each axis of `labels`. Lengths, areas and volumes are in its unit.
    channel_axis : int, optional
        The axis of `image` that holds its channels.
    inner_labels : array-like of int, optional
        An object's inner part is where these are above 0, so they need not have its number. The
        rest of it is its wall.
    channel_names : sequence of str, optional
        For the names of the columns. A channel with no name goes by its number.
    ring : float, optional
        Also measure a ring of this width around each object, in the unit of `spacing`.

    Returns
    -------
    pandas.DataFrame
        A row for each label, in order. Wherever scikit-image has a measure, the column has its
        name and its definition. docs/measuring.md lists them all.

    Examples
    --------
    >>> import numpy as np
    >>> labels = np.zeros((8, 12), int)
    >>> labels[2:6, 1:4], labels[2:6, 4:12] = 1, 2
    >>> table = measure(labels, 10.0 * labels, spacing=0.5, channel_names=["GFP"])
    >>> table[["label", "area", "intensity_mean_GFP", "neighbours", "cut_by_border"]]
       label  area  intensity_mean_GFP  neighbours  cut_by_border
    0      1   3.0                10.0           1          False
    1      2   8.0                20.0           1           True
    """
    if image is None and (channel_axis is not None or channel_names is not None):
        raise ValueError("channel_axis and channel_names need an image")
    if getattr(labels, "dtype", None) == np.bool_:
        raise TypeError("labels is a mask; number its objects first, with skimage.measure.label")
    images = [] if image is None else [ImageVolume(image, None, channel_axis)]
    specimen = specimen_of(labels, inner_labels, spacing, images, channel_names, ring)
    return table_from(specimen.columns(*specimen.boxes()))


def specimen_of(
    labels: Any,
    inner_labels: Any,
    spacing: ArrayLike | None,
    images: Sequence[ImageVolume],
    channel_names: Sequence[str] | None,
    ring: float | None,
) -> Specimen:
    """Check the arguments of `measure`. Reads no voxels of lazy arrays."""
    labels = as_image(labels)
    if len(labels.shape) not in (2, 3):
        raise ValueError(f"labels must have 2 or 3 axes, not the shape {labels.shape}")
    outer = ImageVolume(labels, spacing, None)
    inner = None if inner_labels is None else ImageVolume(inner_labels, None, None)
    if inner is not None and inner.shape != outer.shape:
        raise ValueError(f"inner_labels has the shape {inner.shape}, but labels has {outer.shape}")
    for image in images:
        if image.shape != outer.shape:
            hint = "; name any axis of channels in channel_axis" * (image.ndim > outer.ndim)
            raise ValueError(f"image has the shape {image.shape}, but labels {outer.shape}{hint}")
    if ring is not None and not (isinstance(ring, Real) and 0 < ring < math.inf):
        raise ValueError(f"ring must be a width above 0, not {ring!r}")
    if ring is not None and ring * (1 + 1e-9) < outer.unit:
        raise ValueError(f"a ring of {ring:g} is thinner than a voxel, which is {outer.unit:g}")
    names = column_names(channel_names, sum(image.channels for image in images))
    return Specimen(outer, inner, images, names, ring)


def column_names(given: Sequence[str] | None, channels: int) -> list[str]:
    """Return a distinct name for each channel. Those that share one get their numbers too."""
    if isinstance(given, str) or (given is not None and len(given) != channels):
        raise ValueError(f"channel_names must be a list of {channels} name(s), not {given!r}")
    given = [""] * channels if given is None else given
    # A semicolon separates the conditions of a filter, which name these columns.
    names = [" ".join(str(name).replace(";", ",").split()) for name in given]
    names = [name or str(number) for number, name in enumerate(names)]
    while len(counts := Counter(names)) < channels:
        names = [f"{name}_{k}" if counts[name] > 1 else name for k, name in enumerate(names)]
    return names


def table_from(columns: "Columns | pd.DataFrame") -> "pd.DataFrame":
    """Return the table of all of an image's objects, with what depends on all of them."""
    import pandas as pd  # These are slow to import.
    from scipy.spatial import KDTree

    table = pd.DataFrame(columns)
    centroids = table.filter(regex=r"^centroid-\d$").to_numpy()
    placed, distances = ~np.isnan(centroids[:, 0]), np.full(len(table), np.nan)
    if placed.sum() > 1:
        distances[placed] = np.ravel(KDTree(centroids[placed]).query(centroids[placed], [2])[0])
    table.insert(list(table.columns).index("neighbours") + 1, "neighbour_distance", distances)
    return table
