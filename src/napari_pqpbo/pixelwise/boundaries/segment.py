"""The public face of Segment from boundaries."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.progress import Progress, check_progress, part_of
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import middle_voxel
from napari_pqpbo.pixelwise.boundaries import adjacency, maps
from napari_pqpbo.pixelwise.boundaries.adjacency import Adjacency
from napari_pqpbo.pixelwise.boundaries.clicks import Clicks, cut_with_clicks
from napari_pqpbo.pixelwise.boundaries.maps import Ids
from napari_pqpbo.slg.learning.examples import label_parts
from napari_pqpbo.solvers import Multicut, multicut
from napari_pqpbo.solvers.devices import Device
from napari_pqpbo.solvers.multicuts import MOST_NODES

MODES = ("PD+", "PD", "P")
BYTES_PER_VOXEL = {"superpixels": 80, "pixels": 300}  # At the peak of building the graph.
SMALLEST_WIDTH = 5  # In blurs: the default `min_size` is a square or cube of this side.


@dataclass(frozen=True, eq=False)
class BoundaryCut:
    """Objects from boundaries.

    Attributes
    ----------
    labels : ndarray of int32
        Objects from 1, which fill the image but for voxels outside the given superpixels.
    energy : float
        The cost of the cut, before objects below `min_size` were given to their neighbours.
    lower_bound : float
        No cut of this graph that obeys the clicks costs less.

    Examples
    --------
    >>> walls = np.zeros((40, 60))
    >>> walls[:, 29:32] = 1
    >>> cut = segment_boundaries(walls)
    >>> cut.centres.shape, round(cut.gap, 3)
    ((2, 2), 0.0)
    """

    labels: NDArray[np.int32]
    energy: float
    lower_bound: float
    _volume: ImageVolume = field(repr=False)

    @cached_property
    def centres(self) -> NDArray[np.float64]:
        """The voxel of each object that is nearest to its centroid. Row i is label i + 1."""
        parts, spacing = label_parts(self.labels, self._volume, "labels"), self._volume.spacing
        found = [middle_voxel(np.argwhere(inside) + low, spacing) for _, low, inside in parts]
        return np.concatenate(found)

    @property
    def gap(self) -> float:
        """How far from optimal the energy is at most, as a share of the larger figure."""
        scale = max(abs(self.energy), abs(self.lower_bound))
        return (self.energy - self.lower_bound) / scale if scale else 0.0


class BoundaryGraph:
    """The graph of an image's boundaries. Build it once, and `cut` it as often as needed.

    Parameters
    ----------
    image : array-like
        2D or 3D: a map of the probability of a boundary, or a raw image of membranes or walls.
    boundaries : {"auto", "probability", "bright", "dark"}
        What the image is. A probability runs from 0 to 1, or over the range of an integer type.
    spacing : sequence of float, optional
        The voxel size.
    channel_axis : int, optional
        The axis of channels, which are averaged.
    blur : float, optional
        The sigma of the smoothing, in the unit of `spacing`: about half a wall's thickness. More
        gives fewer superpixels. By default, the finest spacing.
    superpixels : array of int, optional
        Your own pieces, which are joined into objects. Voxels at 0 are left out.
    pixels : bool
        Join single voxels, with long-range edges, and not superpixels. It is much slower.
    progress : callable, optional
        Called now and then with the share of the work that is done. What it raises cancels.

    Attributes
    ----------
    boundaries : str
        What the image was taken for.
    probability : ndarray of float32
        The boundary map.

    Examples
    --------
    >>> walls = np.zeros((40, 60))
    >>> walls[:, 29:32] = 1
    >>> graph = BoundaryGraph(walls, "probability")
    >>> int(graph.cut().labels.max()), int(graph.cut(merge=[[(20, 5), (20, 55)]]).labels.max())
    (2, 1)
    """

    def __init__(
        self,
        image: Any,
        boundaries: str = "auto",
        spacing: ArrayLike | None = None,
        channel_axis: int | None = None,
        *,
        blur: float | None = None,
        superpixels: Any = None,
        pixels: bool = False,
        progress: Progress | None = None,
    ) -> None:
        volume = self._volume = ImageVolume(image, spacing, channel_axis)
        _check_choice("boundaries", boundaries, maps.KINDS)
        check_progress(progress)
        report = progress or (lambda done: None)
        if pixels and superpixels is not None:
            raise ValueError("give superpixels or ask for pixels, but not both")
        widest = float(np.max(volume.spacing * volume.shape))
        width = volume.unit if blur is None else _number("blur", blur, 0, widest)
        self._blur = width / (volume.unit * volume.scale[-volume.ndim :])
        _check_size(volume, "pixels" if pixels else "superpixels")
        given = None if superpixels is None else _numbered(superpixels, volume)

        grey = _grey(volume, boundaries)
        report(0.1)
        self.boundaries = maps.guess_kind(grey, self._blur) if boundaries == "auto" else boundaries
        self.probability = maps.boundary_map(grey, self.boundaries, self._blur)
        report(0.3)
        if pixels:
            self._graph = adjacency.of_voxels(self.probability, self._blur)
        else:
            nodes = maps.make_superpixels(self.probability, self._blur) if given is None else given
            report(0.8)
            self._graph = adjacency.of_superpixels(self.probability, nodes, self._blur)
        self._carved = (b"", self._graph)
        report(1.0)

    @property
    def superpixels(self) -> NDArray[np.int32]:
        """The graph's nodes as a label image: label k is node k - 1."""
        return self._graph.nodes + 1

    def problem(self, bias: float = 0.5) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The edges and costs that `cut` gives to `solvers.multicut` if there are no clicks."""
        return self._graph.edges.copy(), self._graph.costs(_number("bias", bias, 0, 1))

    def cut(
        self,
        bias: float = 0.5,
        *,
        centres: ArrayLike | None = None,
        merge: ArrayLike | None = None,
        split: ArrayLike | None = None,
        min_size: float | None = None,
        mode: str = "PD+",
        threads: int | None = None,
        progress: Progress | None = None,
        device: Device = "cpu",
    ) -> BoundaryCut:
        """Join the nodes into objects.

        Parameters
        ----------
        bias : float
            Between 0 and 1. Higher splits more, and lower merges more.
        centres : (n, ndim) array, optional
            Points of which no two share an object. Other objects are found too.
        merge, split : (n, 2, ndim) arrays, optional
            Pairs of points that share an object, or that do not.
        min_size : float, optional
            In voxels. Smaller objects with no click in them go to their neighbours. By default, a
            square or cube five blurs wide.
        mode, threads, progress, device
            As for `solvers.multicut`: "PD+", "PD" or "P", from the best to the fastest.

        Returns
        -------
        BoundaryCut
        """
        bias = _number("bias", bias, 0, 1)
        _check_choice("mode", mode, MODES)
        check_progress(progress)
        if min_size is None:
            sides = np.minimum(np.maximum(SMALLEST_WIDTH * self._blur, 1), self._volume.shape)
            min_size = float(sides.prod())
        elif min_size != 0:
            min_size = _number("min_size", min_size, 0, math.inf)
        clicks = Clicks.checked(self._volume, centres, merge, split)
        graph = self._parting(clicks)
        costs, done = graph.costs(bias), 0.0

        def solve(edges: Ids, costs: NDArray[np.float64], count: int) -> Multicut:
            nonlocal done  # Clicks may need further solves, which take most of what is left.
            start, done = done, done + 0.7 * (1 - done)
            share = part_of(progress, start, done)
            return multicut(
                edges, costs, mode, threads, node_count=count, progress=share, device=device
            )

        clusters, bound = cut_with_clicks(graph, costs, clicks, solve)
        energy = float(costs[clusters[graph.edges[:, 0]] != clusters[graph.edges[:, 1]]].sum())
        clicked = np.concatenate([nodes.ravel() for nodes in clicks.nodes(graph.nodes)])
        objects = _without_specks(graph, clusters, min_size, clicked)
        labels = np.append(objects + 1, 0).astype(np.int32)[graph.nodes]
        if progress is not None:
            progress(1.0)
        return BoundaryCut(labels, energy, min(bound, energy), self._volume)

    def _parting(self, clicks: Clicks) -> Adjacency:
        """The graph, with superpixels divided where they hold points that must be apart."""
        voxels = clicks.clashing(self._graph.nodes)
        if not len(voxels):
            return self._graph
        if self._carved[0] != voxels.tobytes():
            nodes = maps.carve(self.probability, self._graph.nodes, voxels)
            graph = adjacency.of_superpixels(self.probability, nodes, self._blur)
            self._carved = (voxels.tobytes(), graph)
        return self._carved[1]


def segment_boundaries(
    image: Any,
    boundaries: str = "auto",
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    *,
    blur: float | None = None,
    superpixels: Any = None,
    pixels: bool = False,
    bias: float = 0.5,
    progress: Progress | None = None,
    **options: Any,
) -> BoundaryCut:
    """Find every object of a tissue from its boundaries, with no clicks.

    This builds a `BoundaryGraph` and cuts it once.

    Parameters
    ----------
    image, boundaries, spacing, channel_axis, blur, superpixels, pixels, progress
        As for `BoundaryGraph`.
    bias, **options
        As for `BoundaryGraph.cut`, whose options include `centres`, `min_size` and `threads`.

    Returns
    -------
    BoundaryCut

    Examples
    --------
    >>> walls = np.zeros((40, 60))
    >>> walls[:, 29:32] = 1
    >>> int(segment_boundaries(walls).labels.max())
    2
    """
    check_progress(progress)
    _number("bias", bias, 0, 1)
    graph = BoundaryGraph(
        image,
        boundaries,
        spacing,
        channel_axis,
        blur=blur,
        superpixels=superpixels,
        pixels=pixels,
        progress=part_of(progress, 0, 0.5),
    )
    return graph.cut(bias, progress=part_of(progress, 0.5, 1), **options)


def _grey(volume: ImageVolume, boundaries: str) -> maps.Map:
    """The mean of the channels, as a copy. A probability in whole numbers is scaled to 0 to 1."""
    whole = volume.load((0, 0, 0), volume.zyx)
    grey = whole.mean(-1, np.float32).reshape(volume.shape)
    if not np.isfinite(np.ptp(grey)):
        raise ValueError("image holds values beyond the range of float32; scale it down")
    if boundaries == "probability" and whole.dtype.kind in "iu" and grey.max() > 1:
        grey /= 255 if grey.max() <= 255 else np.iinfo(whole.dtype).max
    return np.asarray(grey)


def _numbered(superpixels: Any, volume: ImageVolume) -> Ids:
    nodes = np.full(volume.shape, -1, np.int32)
    for node, (_, low, inside) in enumerate(label_parts(superpixels, volume, "superpixels")):
        nodes[tuple(map(slice, low, np.add(low, inside.shape)))][inside] = node
    if nodes.max() < 0:
        raise ValueError("superpixels is 0 everywhere")
    return nodes


def _without_specks(graph: Adjacency, clusters: Ids, min_size: float, clicked: Ids) -> Ids:
    """Give the nodes of small clusters to the nearest large ones, and number those from 0."""
    stays = np.bincount(clusters, graph.sizes) >= min_size
    stays[clusters[clicked]] = True
    if stays.all() or not stays.any():
        return clusters
    nearest = graph.nearest(np.flatnonzero(stays[clusters]))
    clusters = np.where(nearest < 0, clusters, clusters[nearest])
    return np.asarray((np.cumsum(np.bincount(clusters) > 0) - 1)[clusters], np.int32)


def _check_size(volume: ImageVolume, nodes: str) -> None:
    voxels, advice = math.prod(volume.shape), "crop it, or use a coarser level"
    if voxels > MOST_NODES:
        raise ValueError(f"image has {voxels:,} voxels, but the limit is {MOST_NODES:,}; {advice}")
    needed = voxels * (BYTES_PER_VOXEL[nodes] + volume.channels * volume.data.dtype.itemsize)
    require_memory(needed, f"a graph of {nodes} for an image of shape {volume.shape}", advice)


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _number(name: str, value: Any, above: float, below: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not above < float(value) < below:
        raise ValueError(f"{name} must be above {above:g} and below {below:g}, not {value}")
    return float(value)
