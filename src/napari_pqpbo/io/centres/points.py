"""Clicks and centre lines, from napari's layers or files, made ready for `segment`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_pqpbo.core.axes import positions_of

Floats = NDArray[np.floating]
LINE_TYPES = ("path", "line")
TEXT_FEATURES = ("id", "name", "class", "type")  # Of points; they are carried into the table.
# The features of found points: the axes at which each was judged, as `Lines.axes` has them.
ELLIPSOID = [f"ellipsoid-{k}" for k in range(9)]


@dataclass(frozen=True, eq=False)
class Centres:
    """Points, in array indices.

    Attributes
    ----------
    positions : ndarray, (n, ndim)
    features : DataFrame
        A row for each point. `radius` overrides an object's size, and `id` joins points into tubes.
        Its index counts the rows of their file from 0, with those that mark no object.
    lines : bool
        Whether these are the vertices of drawn lines, in order, each line with its own `id`.
    """

    positions: Floats
    features: pd.DataFrame
    lines: bool = False

    @classmethod
    def from_lines(
        cls, lines: Sequence[Floats], types: Sequence[str], features: pd.DataFrame
    ) -> "Centres":
        """The vertices of napari shapes. `features` has a row for each shape."""
        for row, kind in enumerate(types):
            if kind not in LINE_TYPES:
                raise ValueError(f"a centre line must be a path or a line; shape {row} is a {kind}")
        owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        spread = features.reset_index(drop=True).reindex(owners).reset_index(drop=True)
        return cls(np.concatenate(lines), spread.assign(id=owners + 1), lines=True)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def rows(self) -> NDArray[np.integer]:
        """Each point's row in its layer or file: that of its line, if it is a vertex."""
        return np.asarray(self.features["id"] - 1 if self.lines else self.features.index)

    def pick(self, keep: NDArray[np.bool_]) -> "Centres":
        return replace(self, positions=self.positions[keep], features=self.features[keep])

    def in_frame(self, axes: str, frame: tuple[int, ...]) -> "Centres":
        """The points of one frame of an image with these axes, with its coordinates of space.

        Points have either a coordinate for each axis of space, or one for each axis that napari
        shows; and may lack leading ones of time and channel, as napari's layers may.
        """
        axes, given = axes.replace("S", ""), self.positions.shape[1]
        space = positions_of("ZYX", axes)
        if given == len(space):
            return self
        if not len(axes) - space[0] <= given <= len(axes):
            raise ValueError(
                f"the centres have {given} coordinates, but the image is {len(space)}D, "
                f"with axes {axes}"
            )
        missing = len(axes) - given
        keep = np.ones(len(self), bool)
        for axis, time in zip(positions_of("T", axes), frame, strict=True):
            if axis >= missing:
                # Written so that NaN is kept, and refused by name later.
                keep &= ~(np.abs(self.positions[:, axis - missing] - time) > 0.5)
        return replace(self, positions=self.positions[:, np.subtract(space, missing)]).pick(keep)

    def radii(self) -> Floats:
        """Each point's `radius`, or NaN."""
        if "radius" not in self.features:
            return np.full(len(self), np.nan)
        given = self.features["radius"].astype(object).replace("", None)
        radii = pd.to_numeric(given, errors="coerce")
        wrong = given[radii.isna() & given.notna()]
        if len(wrong):
            raise ValueError(
                f"the radius in row {wrong.index[0]} must be a number, not {wrong.iloc[0]!r}"
            )
        return radii.to_numpy(float)

    def owners(self, shape: str) -> NDArray[np.integer]:
        """Each point's object, counted from 0, for blobs or for tubes."""
        if shape != "tube":
            if self.lines:
                raise ValueError("lines mark tubes: choose the shape tube, or give points")
            return np.arange(len(self))
        if self.positions.shape[1] != 3:
            raise ValueError("tubes need a 3D image; in one slice, segment them as blobs")
        return self._tubes()[0]

    def for_shape(self, shape: str) -> tuple[Any, Floats]:
        """The `centres` and `radii` that `segment` takes."""
        owners = self.owners(shape)
        if shape != "tube":
            return self.positions, self.radii()
        radii = pd.Series(self.radii()).groupby(owners).mean().to_numpy(float)
        if self.lines:
            return [self.positions[owners == tube] for tube in range(len(radii))], radii
        return np.column_stack([owners + 1, self.positions]), radii

    def named(self, table: pd.DataFrame, shape: str) -> pd.DataFrame:
        """A result's table, with each point's names, or the id that each tube's points share."""
        if shape == "tube":
            return table if self.lines else table.assign(id=self._tubes()[1])
        names = self.features.filter(TEXT_FEATURES)
        return table.assign(**{name: names[name].to_numpy() for name in names.columns})

    def _tubes(self) -> tuple[NDArray[np.integer], Any]:
        """Each point's tube, counted from 0 as the ids first appear, and each tube's id."""
        if "id" not in self.features:  # Each is a click in a fibre of its own.
            return np.arange(len(self)), np.arange(len(self)) + 1
        tubes, names = pd.factorize(self.features["id"].replace("", None))
        if np.any(tubes < 0):
            raise ValueError(
                f"the point in row {self.features.index[int(tubes.argmin())]} has no id"
            )
        return tubes, names


def area_middle(corners: Floats) -> Floats:
    """The centroid of a flat polygon with these (n, 2) corners."""
    with np.errstate(all="ignore"):
        following = np.roll(corners, -1, axis=0)
        areas = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
        if not areas.sum():
            return np.asarray(corners.mean(0))
        return np.asarray(areas @ (corners + following) / (3 * areas.sum()))
