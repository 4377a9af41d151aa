"""The native loops of a search, against SciPy and brute force; and its seeds."""

import numpy as np
import pytest
from scipy import ndimage

from napari_pqpbo import _native
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.finding.candidates import described
from napari_pqpbo.slg.finding.seeds import SeedList, Seeds

SHAPES = [(1, 1), (1, 9), (2, 2), (23, 31), (1, 8, 9), (5, 12, 1), (6, 9, 14)]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_filters_are_scipys(shape):
    image = np.random.default_rng(0).integers(-9, 10, shape).astype(np.float32)
    for axis in range(image.ndim):
        blurred = ndimage.correlate1d(image, [0.25, 0.5, 0.25], axis, mode="mirror")
        np.testing.assert_array_equal(_native.blurred(image, axis, 0.25), blurred)
    cross = np.reshape([0, 1, 0, 1, 0, 1, 0, 1, 0], (1, 3, 3)[-image.ndim :])
    filters = ndimage.minimum_filter, ndimage.maximum_filter
    limits = (each(image, footprint=cross, mode="mirror") for each in filters)
    np.testing.assert_array_equal(_native.without_specks(image), image.clip(*limits))
    for sign in (1, -1):
        indices, heights = _native.peaks(image, sign, 2)
        highest = sign * image == ndimage.maximum_filter(sign * image, 3, mode="mirror")
        assert sorted(indices) == np.flatnonzero(highest & (sign * image > 2)).tolist()
        assert (np.diff(heights) <= 0).all()


def test_a_peak_on_a_ridge_has_no_height():
    image = np.zeros((9, 15), np.float32)
    image[:, 3], image[4, 10] = 9, 4
    indices, heights = _native.peaks(image, 1, 0)
    assert (indices[0], heights[0], heights[1:].max()) == (4 * 15 + 10, 4, 0)


def test_holding_and_overlaps_miss_no_pair():
    random = np.random.default_rng(0)
    shapes = np.hstack([random.uniform(0, 30, (60, 1, 3)), random.normal(0, 4, (60, 3, 3))])
    points = ellipsoids.placed(shapes, ellipsoids.probes(False)).reshape(-1, 3)
    within = np.linalg.norm((points - shapes[:, :1]) @ np.linalg.inv(shapes[:, 1:]).mT, axis=2) < 1
    np.testing.assert_array_equal(ellipsoids.holding(shapes, points), np.nonzero(within))
    shares = within.reshape(60, 60, -1).mean(2) * ~np.eye(60, dtype=bool)
    np.testing.assert_allclose(
        ellipsoids.overlaps(shapes, False), (*np.nonzero(shares), shares[shares > 0])
    )
    shapes[::2], points[::3] = np.nan, np.inf
    within[::2], within[:, ::3] = False, False
    np.testing.assert_array_equal(ellipsoids.holding(shapes, points), np.nonzero(within))


def test_neighbours_are_the_nearest_in_sight_that_are_other_objects():
    def discs(radius, *xs):
        return ellipsoids.balls(np.array([(0, 0, x) for x in xs], float), radius, True)

    others = np.concatenate([discs(2, 3, 24, -12, 17, 40), discs(30, 20)])
    found = ellipsoids.neighbours(discs(10, 0, 60, 200), others, 2)[..., 2]
    np.testing.assert_array_equal(found, [[-12, 17], [40, np.nan], [np.nan, np.nan]])
    assert np.isnan(ellipsoids.neighbours(others, others[:0], 2)).all()


def test_a_wave_skips_seeds_that_are_hidden_or_were_tried():
    def at(*xs):
        return np.array([(0, 10, x) for x in xs], float)

    lists = [SeedList(at(*np.linspace(8, 12, 50), 30, 50, 70, 90, 110), 5), SeedList(at(31, 60), 5)]
    sure = described(
        ImageVolume(np.zeros((20, 120)), None, None), ellipsoids.balls(at(10), 5, True)
    )
    seeds = Seeds(lists, flat=True)
    points, sources = seeds.wave(sure)
    assert points[:, 2].tolist() == [30, 50, 70, 90, 60]
    assert [each is lists[0] for each in sources] == [True] * 4 + [False]
    assert not seeds.live
    lists[0].credit += 1
    assert seeds.wave(sure)[0][:, 2].tolist() == [110]
