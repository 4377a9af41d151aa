"""The result of outlining objects."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.measuring.filters import passing
from napari_pqpbo.measuring.measure import specimen_of
from napari_pqpbo.slg.frame_solver import FrameSolver
from napari_pqpbo.slg.outlines import Mesh, mask_mesh
from napari_pqpbo.slg.records import Certificate, Records, corners_of
from napari_pqpbo.slg.table import Columns, Review, by_axis, columns, with_measures

if TYPE_CHECKING:
    import pandas as pd


class Segmentation:
    """Outlined objects, and what is proven about them. `segment` makes these.

    It never changes. Its energy, bound, nodes and unlabeled nodes are those of the outlines whose
    `source` in the table is "solved": in an annotation, others may be "stored" or "drawn".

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
        With every estimate filled in, unless there are no objects.
    seconds : dict
        The wall time of `costs`, `solve` and `paint`, which add up to that of the call.
    warnings : tuple of str
        What the user should know about the input.

    Examples
    --------
    >>> result = segment(np.hypot(*np.mgrid[-20:20, -20:20]) < 11, [(20, 20)], spacing=0.5)
    >>> result
    <Segmentation: 1 objects, 0 unlabeled nodes, proven optimal>
    >>> 4.5 < float(result.table["radius"][0]) < 6.5
    True
    """

    def __init__(
        self,
        solver: FrameSolver,
        records: Records,
        labels: Any,
        inner_labels: Any,
        warnings: Sequence[str],
        review: Review | None = None,
    ) -> None:
        volume, settings, solved = solver.volume, solver.settings, records["source"] == "solved"
        self.labels: NDArray[np.int32] = labels
        self.inner_labels: NDArray[np.int32] | None = inner_labels
        self.settings, self.warnings = settings, tuple(warnings)
        self.seconds: dict[str, float] = {}
        self._records, self._review, self._certificate = records, review, Certificate.of(records)
        self._ids = records["label"].astype(np.int32)
        self._spacing, self._flat = volume.spacing, volume.flat
        self._image: tuple[Any, int | None] | None = volume.data, volume.channel_axis
        self._outlines = solver.outlines(self._ids[solved & (records["stations"] > 0)])
        self.unlabeled: NDArray[np.int64] = records["unlabeled"].copy()
        self.nodes = self._outlines.heights[:, 0].size * (settings.steps or 0)
        self.energy, self.lower_bound = self._certificate.energy, self._certificate.lower_bound

    def __repr__(self) -> str:
        counts = f"{len(self._ids)} objects, {self.unlabeled.sum()} unlabeled nodes"
        return f"<Segmentation: {counts}, {self._certificate.verdict()}>"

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
        return pd.DataFrame({"label": labels, **by_axis(points, self.labels.ndim)})

    def measure(
        self,
        image: Any = None,
        channel_axis: int | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> "pd.DataFrame":
        """Return `table`, followed by the columns of `measure`: see docs/measuring.md.

        It has the settings' `ring`, and lacks the objects that fail a condition of their `keep`.

        Parameters
        ----------
        image, channel_axis
            Any image on the same voxels. By default it is the one that was outlined, as it is now.
        channel_names : sequence of str, optional
            For the names of the columns. A channel with no name goes by its number.
        """
        if image is None:
            if self._image is None:
                raise ValueError("this result was pickled without its lazy image; pass that")
            if channel_axis is not None:
                raise ValueError("channel_axis needs an image; the result knows that of its own")
            image, channel_axis = self._image
        table = self._measured([ImageVolume(image, None, channel_axis)], channel_names)
        return table[passing(table, self.settings.keep)].reset_index(drop=True)

    def _measured(
        self,
        images: Sequence[ImageVolume],
        names: Sequence[str] | None,
        progress: Progress | None = None,
    ) -> "pd.DataFrame":
        """Return a row for every object, whether it passes the filter or not."""
        surfaces = self.labels, self.inner_labels
        specimen = specimen_of(*surfaces, self._spacing, images, names, self.settings.ring)
        measures = specimen.columns(self._ids, corners_of(self._records), progress)
        return with_measures(self._columns(), measures)

    def mesh(self, inner: bool = False, labels: ArrayLike | None = None) -> Mesh:
        """Return the surfaces of 3D objects as triangles.

        Parameters
        ----------
        inner : bool
            Take the inner of two surfaces.
        labels : array_like, optional
            Take only these objects.

        Returns
        -------
        vertices : (n, 3) ndarray
            In array indices.
        faces : (m, 3) ndarray
            The three vertices of each triangle.
        labels : (n,) ndarray
            The object of each vertex.
        """
        if self._flat:
            raise ValueError("only objects in 3D have a mesh")
        if inner and self.inner_labels is None:
            raise ValueError("there is no inner mesh, since the objects have one surface")
        wanted = self._ids if labels is None else np.asarray(labels)
        parts = [self._outlines.pick(wanted).mesh(int(inner))]
        count, unsolved = len(parts[0][0]), self._records["source"] != "solved"
        rows = unsolved & np.isin(self._ids, wanted)
        for label, corners in zip(self._ids[rows], self._corners()[rows], strict=True):
            if mask := Mask.read(label, [self.inner_labels if inner else self.labels], corners):
                vertices, faces = mask_mesh(mask)
                parts.append((vertices, faces + count, np.full(len(vertices), label)))
                count += len(vertices)
        vertices, faces, owners = (np.concatenate(each) for each in zip(*parts, strict=True))
        return np.clip(vertices, -0.5, np.array(self.labels.shape) - 0.5), faces, owners

    def _corners(self) -> NDArray[np.int64]:
        """Return (objects, 2, ndim): the corners of a box around each object."""
        return corners_of(self._records)[..., -self.labels.ndim :]

    def _columns(self) -> Columns:
        return columns(self._records, self._spacing, self._flat, self.settings, self._review)
