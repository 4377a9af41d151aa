"""One object of any shape, from strokes inside and outside it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage
from skimage.segmentation import flood

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.progress import Progress, check_progress, thread_count
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import middle_voxel
from napari_pqpbo.pixelwise.region import Region
from napari_pqpbo.pixelwise.scribble import terms
from napari_pqpbo.pixelwise.scribble.terms import Floats, Gains, Indices
from napari_pqpbo.slg.frame_solver import FrameSolver
from napari_pqpbo.slg.lines import Lines, checked_points
from napari_pqpbo.slg.segment import prepared
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.solvers import MaxFlow

# Around the strokes: this many voxels of the finest spacing, or this share of their extent.
LEAST_MARGIN, MARGIN = 12, 0.15
GROWTH = 0.6  # Of the box, on each side that the object touches.
MOST_VOXELS = 1 << 25  # An object that grows the box beyond this has leaked.
BYTES_PER_VOXEL = 100
# The models are fitted again once a kind of stroke has this many times more or fewer voxels.
REFIT_RATIO = 2
# The cut may start from the outline that a click would give. With this confidence it always does.
SURE = 0.85
# With this or less it never does. In between it does unless the image has just two tones: those
# need no start, and the click's outline may be only a piece of a winding object.
DOUBTFUL = 0.1
LEAST_HELD = 0.25  # The share of the object's strokes that such an outline must hold.


@dataclass
class _Box:
    """The part of the image that is cut. Corners are z, y, x."""

    low: Indices
    high: Indices
    values: Floats
    start: NDArray[np.bool_] | None
    graph: MaxFlow
    gains: Gains  # Those that the graph holds.
    others: NDArray[Any] | None = None
    model: Gains | None = None
    fitted_to: tuple[int, int] = (0, 0)

    def places(self, voxels: Indices) -> Indices:
        return np.asarray(np.ravel_multi_index(tuple((voxels - self.low).T), self.gains.shape))


class ScribbleCut:
    """Cuts one object out of an image, and again from the last flow after each further stroke.

    Only a box around the strokes is read, which grows when the object touches it.

    Parameters
    ----------
    image, spacing, channel_axis, threads
        As for `segment`.
    smoothness : float
        Higher gives rounder outlines that ignore noise. Lower follows thinner parts.
    start : (n, ndim) array_like, optional
        The voxels of an object to repair. It changes only near strokes that contradict it. By
        default it is the outline that a click in the object's strokes would give, where there is
        one.
    others : array_like, optional
        Labels of known objects. The cut keeps out of those that no object stroke touches, which
        saves a background stroke on each neighbour.

    Examples
    --------
    >>> ring = abs(np.hypot(*np.mgrid[-30:30, -30:30]) - 20) < 5
    >>> cut = ScribbleCut(ring)
    >>> region = cut.solve(inside=[(10, 30)], outside=[(30, 30)])
    >>> region.mask.shape, bool(region.mask[24, 24])
    ((49, 49), False)
    """

    def __init__(
        self,
        image: Any,
        spacing: ArrayLike | None = None,
        channel_axis: int | None = None,
        threads: int | None = None,
        *,
        smoothness: float = 1.0,
        start: ArrayLike | None = None,
        others: Any = None,
    ) -> None:
        self._volume = ImageVolume(image, spacing, channel_axis)
        self._threads = thread_count(threads)
        self._smoothness = Settings(smoothness=smoothness).smoothness
        self._start = self._voxels([] if start is None else start, "start")
        self._given, self._clicked_in = len(self._start) > 0, self._start[:0]
        self._others = None if others is None else ImageVolume(others, None, None)
        if self._others is not None and self._others.shape != self._volume.shape:
            shapes = f"{self._volume.shape}, not {self._others.shape}"
            raise ValueError(f"others must have the image's shape, {shapes}")
        self._box: _Box | None = None

    def solve(
        self, inside: ArrayLike, outside: ArrayLike, progress: Progress | None = None
    ) -> Region:
        """Cut out the object, given all strokes so far. Any may be new, or have been erased.

        Parameters
        ----------
        inside, outside : (n, ndim) array_like
            Array indices of the voxels under the object's strokes, and under the background's.
        progress : callable, optional
            Called with the share of the present box that is done. What it raises cancels.

        Returns
        -------
        Region
            The parts of the minimum cut that hold an object stroke, or some of `start`.
        """
        check_progress(progress)
        ours, theirs = self._voxels(inside, "inside"), self._voxels(outside, "outside")
        if not (self._given or (len(ours) and len(theirs))):
            kind = "on the background" if len(ours) else "inside the object"
            raise ValueError(f"a scribble cut needs strokes of both kinds: paint one {kind}")
        if not self._given and not np.array_equal(ours, self._clicked_in):
            start, self._clicked_in = self._clicked(ours, theirs), ours
            if not np.array_equal(start, self._start):
                self._start, self._box = start, None
        box = self._holding(np.concatenate([ours, theirs, self._start]))
        while True:
            region = Region._cropped(box.low.tolist(), self._cut(box, ours, theirs, progress))
            low, high = np.array([(side.start, side.stop) for side in region.box]).T
            step = np.ceil(GROWTH * (box.high - box.low)).astype(np.intp) * region.mask.any()
            low = np.maximum(box.low - step * (low == box.low), 0)
            high = np.minimum(box.high + step * (high == box.high), self._volume.zyx)
            if (low == box.low).all() and (high == box.high).all():
                dropped = 3 - self._volume.ndim
                return Region(
                    region.box[dropped:], region.mask.reshape(region.mask.shape[dropped:])
                )
            if np.prod(high - low, dtype=float) > MOST_VOXELS:
                raise ValueError(
                    "the object leaks far into the image: paint background where it does"
                )
            box = self._built(low, high)

    def _clicked(self, ours: Indices, theirs: Indices) -> Indices:
        """The voxels of the outline that a click gives, or none if that is not the object meant."""
        volume, dropped = self._volume, 3 - self._volume.ndim
        click = middle_voxel(ours[:, dropped:], volume.spacing)
        objects, settings, _ = prepared(
            volume, Lines.clicks(click), Settings(), None, self._threads
        )
        solver = FrameSolver(volume, settings, self._threads)
        solver.add(objects)
        low, high, confidence = solver.records(objects.ids)[["low", "high", "confidence"]][0]
        labels = solver.paint(low.tolist(), high.tolist()).labels
        voxels: Indices = np.argwhere(labels.reshape(high - low)) + low
        strokes, outline = (np.ravel_multi_index(tuple(x.T), volume.zyx) for x in (ours, voxels))
        if confidence <= DOUBTFUL or np.isin(strokes, outline).mean() < LEAST_HELD:
            return voxels[:0]
        if confidence >= SURE:
            return voxels
        low, high = self._around(np.concatenate([ours, theirs, voxels]))
        values = terms.smoothed(volume.load(low.tolist(), high.tolist()), volume.scale)
        under = (values[tuple((each - low).T)] for each in (ours, theirs))
        return voxels[:0] if terms.is_two_toned(values, *under) else voxels

    def _voxels(self, indices: ArrayLike, name: str) -> Indices:
        if np.size(indices) == 0:
            return np.empty((0, 3), np.intp)
        voxels = self._volume.voxels(checked_points(indices, self._volume, name))
        return np.pad(voxels, ((0, 0), (3 - self._volume.ndim, 0)))

    def _holding(self, voxels: Indices) -> _Box:
        low, high, box = voxels.min(0), voxels.max(0) + 1, self._box
        if box is not None and (box.low <= low).all() and (high <= box.high).all():
            return box
        return self._built(*self._around(voxels))

    def _around(self, voxels: Indices) -> tuple[Indices, Indices]:
        low, high, scale = voxels.min(0), voxels.max(0) + 1, self._volume.scale
        length = max(LEAST_MARGIN, MARGIN * ((high - low) * scale).max())
        margin = np.ceil(length / scale).astype(np.intp) + 1
        return np.maximum(low - margin, 0), np.minimum(high + margin, self._volume.zyx)

    def _built(self, low: Indices, high: Indices) -> _Box:
        volume, shape = self._volume, tuple((high - low).tolist())
        self._box = None
        needed = np.prod(shape, dtype=float) * (BYTES_PER_VOXEL + 20 * volume.channels)
        require_memory(needed, "The box around the strokes", "keep them near one object")
        values = terms.smoothed(volume.load(low.tolist(), high.tolist()), volume.scale)
        if not np.ptp(values, axis=(0, 1, 2)).any():
            raise ValueError("the image is blank around the strokes, so there is nothing to cut")
        graph = MaxFlow(shape[1:] if shape[0] == 1 else shape)
        ids = np.arange(graph.node_count, dtype=np.uint32).reshape(shape)
        for axis, cost in enumerate(terms.edge_capacities(values, volume.scale, self._smoothness)):
            graph.add_edges(np.delete(ids, -1, axis), np.delete(ids, 0, axis), cost, cost)
        box = _Box(low, high, values, None, graph, np.zeros(shape, np.int32))
        if len(self._start):
            box.start = np.zeros(shape, bool)
            box.start.flat[box.places(self._start)] = True
        if self._others is not None:
            box.others = self._others.load(low.tolist(), high.tolist())[..., 0].copy()
        self._box = box
        return box

    def _cut(
        self, box: _Box, ours: Indices, theirs: Indices, progress: Progress | None
    ) -> NDArray[np.bool_]:
        inside, outside = box.places(ours), box.places(theirs)
        if (both := np.isin(inside, outside, kind="sort")).any():
            voxel = tuple(ours[both.argmax(), 3 - self._volume.ndim :].tolist())
            raise ValueError(f"the voxel {voxel} is under both an inside and an outside stroke")
        model = self._model(box, inside, outside)
        anchors = np.append(inside, box.places(self._start))
        if box.others is not None:
            free = np.isin(box.others, np.unique(np.append(box.others.ravel()[anchors], 0)))
            model = np.where(free, model, np.int32(-terms.UNIT))
        gains = terms.stroke_gains(model, box.start, inside, outside, self._volume.scale)
        changed = np.flatnonzero(gains != box.gains)
        change = gains.ravel()[changed] - box.gains.ravel()[changed]
        self._box = None  # Until the graph and its record agree again.
        box.graph.add_terminal_edges(changed, change.clip(0), (-change).clip(0))
        box.gains, self._box = gains, box
        box.graph.solve(self._threads, progress)

        side = box.graph.source_side.reshape(gains.shape)
        return _parts_holding(side, anchors)

    def _model(self, box: _Box, inside: Indices, outside: Indices) -> Gains:
        counts = len(inside), len(outside)
        pairs = zip(counts, box.fitted_to, strict=True)
        if box.model is None or any(max(pair) > REFIT_RATIO * min(pair) for pair in pairs):
            if box.start is not None:
                around = terms.surroundings(box.start, self._volume.scale)
                inside, outside = (
                    np.append(inside, np.setdiff1d(box.places(self._start), outside)),
                    np.append(outside, np.setdiff1d(around, inside)),
                )
            box.model, box.fitted_to = terms.model_gains(box.values, inside, outside), counts
        return box.model


def _parts_holding(side: NDArray[np.bool_], anchors: Indices) -> NDArray[np.bool_]:
    anchors = anchors[side.ravel()[anchors]]
    if len(anchors):  # Mostly there is one part, and filling it is quicker than labelling all.
        plane = side[0] if len(side) == 1 else side
        first = np.unravel_index(anchors[0], plane.shape)
        part = flood(plane, first, connectivity=1)  # type: ignore[no-untyped-call]
        if part.ravel()[anchors].all():
            return np.asarray(part.reshape(side.shape))
    parts = ndimage.label(side)[0]
    return np.isin(parts, parts.ravel()[anchors])


def scribble_cut(
    image: Any,
    inside: ArrayLike,
    outside: ArrayLike,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    smoothness: float = 1.0,
    start: ArrayLike | None = None,
    others: Any = None,
) -> Region:
    """Cut out the object that has the voxels `inside` and not those `outside`.

    Parameters
    ----------
    image, spacing, channel_axis, threads, smoothness, start, others
        As for `ScribbleCut`.
    inside, outside, progress
        As for `ScribbleCut.solve`.

    Returns
    -------
    Region

    Examples
    --------
    >>> image = np.zeros((40, 60))
    >>> image[10:20, 5:55] = 1
    >>> scribble_cut(image, [(15, 10), (15, 11)], [(30, 10)]).box
    (slice(10, 20, None), slice(5, 55, None))
    """
    cut = ScribbleCut(
        image, spacing, channel_axis, threads, smoothness=smoothness, start=start, others=others
    )
    return cut.solve(inside, outside, progress)
