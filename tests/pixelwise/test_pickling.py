"""Results cross from a worker process by being pickled."""

import pickle

import dask.array as da
import numpy as np
import pytest

import napari_pqpbo as pq
from napari_pqpbo.samples import nuclei


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("call", [pq.segment_boundaries, pq.propose])
def test_a_result_is_pickled_whole(call, wrap):
    result = call(wrap(nuclei((64, 64), 3).image))
    copy = pickle.loads(pickle.dumps(result))
    assert len(copy.centres)
    np.testing.assert_array_equal(copy.centres, result.centres)
