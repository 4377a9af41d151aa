"""The result of outlining objects."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.slg import intensities
from napari_pqpbo.slg.outlines import Mesh
from napari_pqpbo.slg.scene import TALLY, Labels, Painting, Scene
from napari_pqpbo.slg.settings import known
from napari_pqpbo.slg.volume import Floats, ImageVolume, equal_radius

if TYPE_CHECKING:
    import pandas as pd

WEAK_SUPPORT = 0.6  # A boundary is weak if a smaller share of the rays shows it.
LOW_CONFIDENCE = 0.7  # Higher flags more of the wrong outlines, and more right ones too.
AT_LIMIT = 0.03  # An object has reached the search limit if this share of its rays has.


class Segmentation:
    """Outlined objects, and what is proven about them. `segment` makes these.

    Attributes
    ----------
    labels : ndarray of int32
        The whole objects, with the image's spatial shape. Row i of the centres has label i + 1.
    inner_labels : ndarray of int32, or None
        With two surfaces, each object's inner part.
    unlabeled : ndarray of int64
        For each object, the nodes that QPBO left unlabeled.
    energy, lower_bound : float
        In the units of `explicit_energy`. Where they are equal, the outlines are optimal.
    nodes : int
        The energy's variables.
    settings : Settings
        With every estimate filled in.
    seconds : dict
        The wall time of `costs`, `solve` and `paint`, which add up to that of the call.
    warnings : tuple of str
        What the user should know about the input.
    """

    def __init__(
        self,
        stage: Scene,
        ids: Labels,
        solved: NDArray[np.bool_],
        painting: Painting,
        warnings: Sequence[str],
    ) -> None:
        settings = self.settings = stage.settings
        self.labels, self.inner_labels = painting.labels, painting.inner
        self.warnings = tuple(warnings)
        self.seconds: dict[str, float] = {}
        self._ids, self._spacing = ids, stage.volume.spacing
        self._image: tuple[Any, int | None] | None = stage.volume.data, stage.volume.channel_axis
        reports = stage.reports(ids[solved])
        self._outlines = stage.outlines(ids[solved], reports["stations"])
        self._reports = np.zeros(len(ids), reports.dtype)
        self._reports[["support", "confidence"]] = 1, np.nan
        self._reports[solved] = reports
        self._cut_by_gap = stage.volume.touch_missing(self._reports["low"], self._reports["high"])
        self._tallies = np.zeros(len(ids), TALLY)
        self._tallies[np.searchsorted(ids, painting.tallies["label"])] = painting.tallies
        self.unlabeled: NDArray[np.int64] = self._reports["unlabeled"].copy()
        self.nodes = (
            int(reports["stations"].sum())
            * known(settings.rays)
            * known(settings.steps)
            * settings.surfaces
        )
        self.energy = float(reports["energy"].sum())
        self.lower_bound = self.energy - int(reports["twice_gap"].sum()) / 2

    def __repr__(self) -> str:
        gap = self.energy - self.lower_bound
        proof = f"{gap:g} above the bound" if gap else "proven optimal"
        counts = f"{len(self._ids)} objects, {self.unlabeled.sum()} unlabeled nodes"
        return f"<Segmentation: {counts}, {proof}>"

    def __getstate__(self) -> dict[str, Any]:
        """A lazy image may hold an open file, so it is not pickled."""
        lazy = self._image is None or type(self._image[0]) is not np.ndarray
        return {**vars(self), "_image": None} if lazy else vars(self)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each object, with lengths in the unit of `spacing`: see docs/settings.md."""
        import pandas as pd  # Slow to import, and not needed for labels.

        return pd.DataFrame(self._columns())

    @cached_property
    def unlabeled_nodes(self) -> "pd.DataFrame":
        """Where the unlabeled nodes lie: columns label, (z,) y and x, in array indices."""
        import pandas as pd

        labels, points = self._outlines.unlabeled()
        return pd.DataFrame({"label": labels, **self._by_axis(points)})

    def intensities(self) -> "pd.DataFrame":
        """Each object's brightness: columns label, mean_0, sum_0, mean_1, ... by channel.

        It reads the image as it is now, and a lazy one only near objects. NaN is left out.
        """
        import pandas as pd

        if self._image is None:
            raise ValueError("this result was pickled without its lazy image")
        totals = self._totals(ImageVolume(self._image[0], self._spacing, self._image[1]))
        return pd.DataFrame({"label": self._ids, **intensities.columns(totals)})

    def _totals(self, volume: ImageVolume) -> Floats:
        """As `intensities.totals`, of all objects in any image on the same grid."""
        totals = np.zeros((len(self._ids), volume.channels, 2))
        for low, high in intensities.cells_around(self._corners(), volume):
            labels = self.labels[tuple(map(slice, low, high))[3 - volume.ndim :]]
            totals += intensities.totals(volume, labels, low, self._ids)
        return totals

    def mesh(self, inner: bool = False, labels: ArrayLike | None = None) -> Mesh:
        """The surfaces of 3D objects: vertices in array indices, triangles, and vertex labels.

        `inner` takes the inner surfaces, and `labels` only those objects.
        """
        if self.labels.ndim != 3 or len(self.labels) == 1:
            raise ValueError("only objects in 3D have a mesh")
        if inner and self.inner_labels is None:
            raise ValueError("there is no inner mesh, since the objects have one surface")
        outlines = self._outlines if labels is None else self._outlines.pick(np.asarray(labels))
        vertices, faces, owners = outlines.mesh(int(inner))
        return np.clip(vertices, -0.5, np.array(self.labels.shape) - 0.5), faces, owners

    def _corners(self) -> Iterable[NDArray[np.int64]]:
        """Of a box around each object."""
        return np.stack([self._reports["low"], self._reports["high"]], axis=1)

    def _by_axis(self, points: Floats) -> dict[str, Floats]:
        return dict(list(zip("zyx", points.T, strict=True))[3 - self.labels.ndim :])

    def _columns(self) -> dict[str, Any]:
        tallies, reports, settings = self._tallies, self._reports, self.settings
        voxels = np.where(tallies["voxels"] > 0, tallies["voxels"], np.nan)
        size_name = "area" if self.labels.ndim == 2 else "volume"
        columns = {"label": self._ids, **self._by_axis(tallies["index_sum"] / voxels[:, None])}
        columns[size_name] = tallies["voxels"] * self._spacing.prod()
        radius = columns["radius"] = self._radius(tallies["voxels"], 0)
        if settings.surfaces == 2:
            inner = np.where(
                tallies["inner_voxels"] > 0, self._radius(tallies["inner_voxels"], 1), np.nan
            )
            columns[f"inner_{size_name}"] = tallies["inner_voxels"] * self._spacing.prod()
            columns["wall_thickness"] = radius - inner
            columns["g_ratio"] = inner / np.where(radius > 0, radius, np.nan)
        flags = {
            "weak_boundary": reports["support"] < WEAK_SUPPORT,
            "at_search_limit": reports["at_limit"]
            > AT_LIMIT * reports["stations"] * known(settings.rays),
            "cut_by_border": tallies["border_voxels"] > 0,
        }
        confidence = reports["confidence"]
        # The network's own doubt already weighs a weak or missing boundary.
        unsure = np.where(
            np.isnan(confidence),
            flags["weak_boundary"] | flags["cut_by_border"],
            confidence < LOW_CONFIDENCE,
        )
        doubtful = self._cut_by_gap | (
            unsure | flags["at_search_limit"] | (self.unlabeled > 0) | (tallies["voxels"] == 0)
        )
        return {
            **columns,
            "confidence": confidence,
            "unlabeled": self.unlabeled,
            **flags,
            "doubtful": doubtful,
        }

    def _radius(self, voxels: NDArray[np.int64], surface: int) -> Floats:
        """Of the ball or disc of equal size; for a tube, of the disc of its mean cross-section."""
        if self.settings.shape == "tube":
            outlines = self._outlines
            spokes = (outlines.tips(surface) - outlines.frames[:, :1]) * self._spacing
            areas = np.linalg.norm(np.cross(spokes, np.roll(spokes, 1, 1)), axis=2).sum(1) / 2
            total = np.bincount(np.searchsorted(self._ids, outlines.labels), areas, len(self._ids))
            stations = self._reports["stations"]
            return np.sqrt(total / np.where(stations > 0, stations, np.nan) / np.pi)
        return equal_radius(voxels, self._spacing, self._outlines.solid)
