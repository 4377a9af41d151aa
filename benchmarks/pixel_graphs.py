"""Multicut problems on the pixels of generated cells."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

import napari_pqpbo as pq
from napari_pqpbo.samples.tissue import tissue

CELL_WIDTH = {2: 24, 3: 14}
LONG_RANGE, LONG_STRIDE = 5, 2


def tissue_graph(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The graph that Segment from boundaries makes of a membrane stain's pixels."""
    return pq.BoundaryGraph(tissue(shape)[0], pixels=True).problem()


def noisy_graph(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Edges to each neighbour and fewer long ones, with costs of +-1 plus noise of variance 1.

    Half of the noise's variance is smooth, so that whole stretches of a wall go missing.
    """
    random = np.random.default_rng(0)
    ndim, size = len(shape), math.prod(shape)
    centres = random.random((max(2, size // CELL_WIDTH[ndim] ** ndim), ndim)) * shape
    cells = KDTree(centres).query(np.indices(shape).reshape(ndim, -1).T)[1]
    ids = np.arange(size, dtype=np.int32).reshape(shape)
    edges, costs = [], []
    for reach, stride in ((1, 1), (LONG_RANGE, LONG_STRIDE)):
        for axis in range(ndim):
            along = np.moveaxis(ids, axis, 0)
            sparse = (slice(None, None, stride),) * ndim
            a, b = (np.sort(end[sparse], axis=None) for end in (along[:-reach], along[reach:]))
            smooth = ndimage.gaussian_filter(random.standard_normal(shape), 1.5).ravel()
            error = (smooth[a] / smooth.std() + random.standard_normal(len(a))) / math.sqrt(2)
            edges.append(np.stack([a, b], 1))
            costs.append(np.where(cells[a] == cells[b], 1.0, -1.0) + error)
    return np.concatenate(edges), np.concatenate(costs)
