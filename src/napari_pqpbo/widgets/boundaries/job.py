"""What the worker thread does: build the graph of one frame once, and cut it for each request."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import BoundaryCut, BoundaryGraph
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.report import boundary_summary
from napari_pqpbo.widgets.session.queue import Progress

Voxel = tuple[int, ...]


@dataclass(frozen=True)
class Click:
    """Two voxels to "merge" or to "split", or one in an object to "leave out"."""

    kind: str
    voxels: tuple[Voxel, ...]


@dataclass(frozen=True)
class Answer:
    cut: BoundaryCut
    labels: NDArray[np.int32]  # Without the objects that are left out.
    summary: str


class Job:
    """Reads no layer, and is called from one thread."""

    def __init__(self, image: Image, boundaries: str, **options: Any) -> None:
        self._arguments = (image.data, boundaries, image.spacing, image.channel_axis)
        self._options = options
        self.graph: BoundaryGraph | None = None
        self._last: tuple[dict[str, Any], BoundaryCut, str] | None = None

    def build(self, progress: Progress) -> None:
        if self.graph is None:
            self.graph = BoundaryGraph(*self._arguments, **self._options, progress=progress)

    def answer(self, options: dict[str, Any], clicks: list[Click], progress: Progress) -> Answer:
        """`options` are arguments of `BoundaryGraph.cut`, in plain lists and numbers."""
        assert self.graph is not None
        pairs = {kind: [c.voxels for c in clicks if c.kind == kind] for kind in ("merge", "split")}
        options = options | pairs
        if self._last is None or self._last[0] != options:
            start = time.perf_counter()
            cut = self.graph.cut(**options, progress=progress)
            self._last = (options, cut, boundary_summary(cut, time.perf_counter() - start))
        _, cut, summary = self._last
        dropped = [cut.labels[click.voxels[0]] for click in clicks if click.kind == "leave out"]
        return Answer(cut, np.where(np.isin(cut.labels, dropped), 0, cut.labels), summary)
