"""What is known of objects before they are solved: one by one, and as columns for many."""

from array import array
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.following import fibres
from napari_pqpbo.slg.following.tracer import Tracer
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
    """An outline that the user saw, which is shown instead of the solved one.

    It keeps an outline from moving when a neighbour is accepted, or when a file is opened with
    other weights. `solution` is the digest of the solved outline that it replaces: once an edit
    changes that, the new solution is shown. After loading it is None until the first solve.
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
    # Which call of `find_rest` added it, from 1; or 0 if the user did. Its costs ignore the objects
    # of later calls, so that a search moves no outline.
    _search: int = 0
    _kept: Kept | None = None
    _drawn: bool = False  # Whether the mask was made by the user or another tool, and not solved.
    # (3, 3), in the engine's space: the axes of the ellipsoid that the search found.
    _axes: Floats | None = None
    inner_marks: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        self.centre.flags.writeable = False

    @cached_property
    def _spot(self) -> bytes:
        return spot(self.centre)

    @cached_property
    def _place(self) -> bytes:
        """Its row of the table that `Locations` in annotation/locations.py reads, as float64."""
        count, mask = len(self.centre), self._mask
        middle = self.centre[count // 2].tolist()
        box = [*mask.low, *(end - 1 for end in mask.high)] if mask else [np.nan] * 2 * len(middle)
        return array("d", [self._search, count, *middle, *box]).tobytes()

    def _moved(self, centre: Floats) -> "Item":
        """Return a copy with another centre. It lacks the search's ellipsoid, if there was one."""
        return replace(self, centre=centre, _axes=None)

    def _solves_as(self, other: "Item | None") -> bool:
        """Return whether `other` gives the solver the very same input."""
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
        cls,
        ids: Labels,
        lines: Lines,
        radii: Floats,
        volume: ImageVolume,
        settings: Settings,
        threads: int,
        progress: Progress | None,
    ) -> "Objects":
        """Make them from lines in array indices, and radii in the user's unit."""
        tubes = settings.shape == "tube" and len(lines.points)
        if tubes and costs.chosen(settings).needs_sections:
            placed = fibres.stations(Tracer(volume, settings, threads), lines, progress)
        else:
            placed = stations(lines, volume, known(settings.radius) / volume.unit if tubes else 0)
        return cls(ids, placed, radii / volume.unit)

    def pick(self, keep: NDArray[np.bool_]) -> "Objects":
        return Objects(self.ids[keep], self.stations.pick(keep), self.radii[keep])
