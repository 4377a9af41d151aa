"""Native threads are kept for a moment between calls, and shared by all callers."""

import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import napari_pqpbo as pq
from napari_pqpbo.samples import nuclei

SAMPLE = nuclei((96, 96), 10)


def labels(threads=3):
    return pq.segment(SAMPLE.image, SAMPLE.centres, threads=threads).labels


def test_callers_on_many_threads_each_get_their_own_result():
    with ThreadPoolExecutor(4) as callers:
        for each in callers.map(labels, [1, 2, 3, 5] * 3):
            np.testing.assert_array_equal(each, labels(1))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_forked_process_does_not_wait_for_its_parent_s_threads():
    expected = labels()
    with multiprocessing.get_context("fork").Pool(1) as child:
        np.testing.assert_array_equal(child.apply_async(labels).get(60), expected)


def test_idle_threads_end():
    labels(8)
    busy, until = psutil.Process().num_threads(), time.monotonic() + 60
    while psutil.Process().num_threads() >= busy and time.monotonic() < until:
        time.sleep(0.05)
    assert psutil.Process().num_threads() < busy
