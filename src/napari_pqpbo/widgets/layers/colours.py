"""The colours of objects: by a measure, and by what a filter does to them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.colormaps import AVAILABLE_COLORMAPS, DirectLabelColormap
from numpy.typing import ArrayLike, NDArray

GOING, LEFT_OUT, UNKNOWN = (1, 0.1, 0.1, 1), (0.6, 0.6, 0.6, 0.35), (1, 1, 1, 1)
STAYING = (0.3, 0.7, 1, 1)  # While some are going, so that no other object looks red.
# The colours span the values between these quantiles, so that one outlier does not take them all.
SPAN = (0.02, 0.98)


def shades(values: ArrayLike, among: ArrayLike) -> NDArray[Any]:
    """Return the RGBA of some values, on the scale of all that are measured."""
    known = np.asarray(among, float)
    known = known[np.isfinite(known)]
    low, high = np.quantile(known, SPAN) if len(known) else (0, 1)
    shares = (np.asarray(values, float) - low) / (high - low or 1)
    colours = AVAILABLE_COLORMAPS["viridis"].map(np.nan_to_num(shares).clip(0, 1))
    return np.where(np.isnan(shares)[:, None], UNKNOWN, colours)


@dataclass(frozen=True, eq=False)
class Colouring:
    """`values` are by label. `going` are the objects that a filter on trial would leave out."""

    values: "pd.Series[Any] | None" = None
    left_out: Collection[int] = ()
    going: Collection[int] = ()

    @property
    def is_plain(self) -> bool:
        return self.values is None and not self.left_out and not self.going

    def colormap(self, labels: list[int], usual: Any) -> DirectLabelColormap:
        """An object that is too new to have been measured is white."""
        if self.values is not None:
            colours = shades(self.values.reindex(labels), self.values.drop(list(self.left_out)))
        elif self.going:
            colours = np.tile(STAYING, (len(labels), 1))
        else:
            colours = usual.map(np.array(labels, np.int32))
        own: dict[int | None, Any] = dict(zip(labels, colours, strict=True))
        own.update((label, LEFT_OUT) for label in self.left_out)
        own.update((label, GOING) for label in self.going)
        return DirectLabelColormap(color_dict={None: UNKNOWN, 0: (0, 0, 0, 0), **own})
