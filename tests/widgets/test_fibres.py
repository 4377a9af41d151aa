"""What a click does with tubes."""

import numpy as np


def test_clicks_begin_select_and_lengthen_fibres(bench):
    z, y, x = np.mgrid[:60, :24, :48]
    broken = (np.hypot(y - 12, x - 12) < 5) & (np.abs(z - 30) > 8)
    fibres = broken | (np.hypot(y - 12, x - 34) < 5)
    bench.open(fibres + np.random.default_rng(0).normal(0, 0.1, fibres.shape))
    bench.set(shape="tube")

    def click(point, shift=False):
        bench.widget.tools.click_at(point, adding=shift)
        bench.wait()
        return bench.document.selected

    assert [click((30, 12, 34)), click((5, 12, 12)), click((50, 12, 35))] == [[1], [2], [1]]
    assert bench.labels[[0, 45], 12, 12].tolist() == [2, 0]
    click((10, 12, 12))
    assert click((45, 12, 12), shift=True) == [2]
    assert (bench.labels[:, 12, 12] == 2).all()
    rings = bench.viewer.layers["marks"].data
    assert np.abs(rings[:, 1:] - 12).max() < 2
    bench.run("undo")
    assert not bench.labels[45, 12, 12]
