"""What the trainer is told of an object along a fan."""

import numpy as np
import pytest

from napari_pqpbo import _native
from napari_pqpbo.slg.learning.fans import Truth
from napari_pqpbo.slg.rays import ray_set


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("shown", [0.5, 1.6])
def test_a_simulated_mark_lies_on_the_true_outline(ndim, shown):
    """The object is a ball of radius 10 around the origin, and the fan starts off its centre."""

    def read(points):
        return np.linalg.norm(points, axis=-1) < 10, np.ones(points.shape[:-1], bool)

    fan = _native.Fan((0, 2, 1), np.diag([10 if ndim == 3 else 1, 10, 10]), False)
    rays = ray_set(64, ndim == 3).directions
    truth = Truth(fan, rays, ndim, np.pi * (100 if ndim == 2 else 4000 / 3), read)
    outline = np.full(len(rays), np.log(shown / fan.radius(0)) / fan.growth)
    for seed in range(10):
        mark = truth.edge_by_error(outline, np.random.default_rng(seed))
        assert np.linalg.norm(mark) == pytest.approx(10, abs=0.7)
