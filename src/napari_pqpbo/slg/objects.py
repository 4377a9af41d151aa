"""What is known of objects before they are solved: one by one, and as columns for many."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.slg.lines import Lines, stations
from napari_pqpbo.slg.settings import Settings, known

Labels = NDArray[np.int32]
Kind = Literal["inside", "outside", "boundary"]
MARK_KINDS = get_args(Kind)  # In the order of Mark::Kind in native/columns/seed.hpp.
Surface = Literal["nearest", "outer", "inner"]
LARGEST_ID = 2**31 - 1


def spot(centre: Floats) -> bytes:
    """Return a value that is the same for all centres in the same voxels."""
    return np.floor(centre + 0.5).astype(np.int64).tobytes()


@dataclass(eq=False)
class Kept:
    """An outline that the user saw, which stands in for the solved one until that changes.

    So neither other weights nor accepting a neighbour move it. For an outline from a file, the
    solution is known only once the file's objects have been solved.
    """

    mask: Mask | None
    solution: bytes | None = None


@dataclass(frozen=True, eq=False)
class Item:
    """One object of an annotation. It never changes, so the history can share it.

    Attributes
    ----------
    centre : (k, ndim) ndarray
        A blob's click, with k = 1, or a tube's centre line.
    radius, smoothness : float or None
        The object's own, in place of what is measured or set for all.
    marks : tuple of (kind, point)
        Points that are "inside", "outside" or on the "boundary".
    inner_marks : frozenset of int
        The places in `marks` of those that are meant for the inner of two surfaces.
    """

    centre: Floats
    radius: float | None = None
    smoothness: float | None = None
    marks: tuple[tuple[Kind, tuple[float, ...]], ...] = ()
    _mask: Mask | None = None  # The voxels of an accepted object.
    # The search that found it, from 1; or 0. Its costs know of no later search's objects.
    _search: int = 0
    _kept: Kept | None = None
    _drawn: bool = False  # Whether the mask was made by the user or another tool, and not solved.
    # (3, 3), in the engine's space: the ellipsoid at which its search judged it.
    _axes: Floats | None = None
    inner_marks: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        self.centre.flags.writeable = False

    @cached_property
    def _spot(self) -> bytes:
        return spot(self.centre)

    def _moved(self, centre: Floats) -> "Item":
        """Return it with another centre, of which a search's ellipsoid says nothing."""
        return replace(self, centre=centre, _axes=None)

    def _solves_as(self, other: "Item | None") -> bool:
        names = ("centre", "radius", "smoothness", "marks", "_mask", "_search", "_axes")
        return other is not None and all(getattr(self, n) is getattr(other, n) for n in names)

    @property
    def accepted(self) -> bool:
        """Whether the object's voxels are fixed."""
        return self._mask is not None


Items = dict[int, Item]
Edits = dict[int, Item | None]  # None removes an object.


@dataclass(frozen=True)
class Objects:
    """Many objects in the engine's space, as columns."""

    ids: Labels
    stations: Lines
    radii: Floats  # 0 where it is to be measured.

    @classmethod
    def placed(
        cls, ids: Labels, lines: Lines, radii: Floats, volume: ImageVolume, settings: Settings
    ) -> "Objects":
        """From lines in array indices, and radii in the user's unit."""
        radius = known(settings.radius) / volume.unit if len(lines) else 0
        return cls(ids, stations(lines, volume, radius), radii / volume.unit)

    def pick(self, keep: NDArray[np.bool_]) -> "Objects":
        return Objects(self.ids[keep], self.stations.pick(keep), self.radii[keep])
