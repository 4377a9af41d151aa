import numpy as np
import pytest

from napari_pqpbo.core import boxes


@pytest.mark.parametrize(("count", "ndim"), [(0, 2), (9, 2), (200, 2), (200, 3)])
def test_pairs_are_those_of_brute_force(count, ndim):
    rng = np.random.default_rng(0)
    a, b = (
        np.cumsum([rng.uniform(0, 99, (n, ndim)), rng.pareto(1, (n, ndim))], 0).round()
        for n in (900, count)
    )
    a[:, ::7] = b[:, ::5] = np.nan
    expected = ((a[0][:, None] <= b[1]) & (b[0] <= a[1][:, None])).all(2)
    assert expected.any() == bool(count)
    a, b = a.swapaxes(0, 1), b.swapaxes(0, 1)
    assert sorted(zip(*boxes.pairs(a, b), strict=True)) == [*map(tuple, np.argwhere(expected))]
    np.testing.assert_array_equal(boxes.meeting(a, b), expected.any(1))
