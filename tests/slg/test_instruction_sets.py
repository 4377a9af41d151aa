"""Every instruction set that this processor has gives the same bits."""

from dataclasses import replace

import numpy as np
import pytest

import napari_pqpbo as pq
from napari_pqpbo import _native
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.samples import nerve_bundle, nuclei
from napari_pqpbo.slg.costs.learned import shipped_network, shipped_weights
from napari_pqpbo.slg.rays import ray_set

DTYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]


def assert_same_on_all(work):
    """`work` returns some arrays."""
    results = []
    try:
        for widest in range(3):
            _native.limit_instruction_set(widest)
            results.append(work())
    finally:
        _native.limit_instruction_set(2)
    for other in results[1:]:
        np.testing.assert_equal(other, results[0])


@pytest.mark.parametrize("costs", ["auto", "classic"])
@pytest.mark.parametrize(
    "sample", [nuclei((96, 96), 14), nuclei((20, 48, 48), 8), nerve_bundle((12, 48, 48), 5)]
)
def test_outlines(sample, costs):
    settings = replace(sample.settings, gap=2, costs=costs, steps=21)  # No whole number of vectors.

    def outlines():
        result = pq.segment(sample.image, sample.centres, settings)
        return result.labels, result.unlabeled, result.energy, result.lower_bound

    assert_same_on_all(outlines)


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize("dtype", DTYPES)
def test_features(dtype, flat):
    random = np.random.default_rng(DTYPES.index(dtype))
    image = random.uniform(0, 100, (40, 50, 2) if flat else (9, 20, 24, 2)).astype(dtype)[::-1]
    if image.dtype.kind == "f":
        image[random.random(image.shape) < 0.02] = np.nan
    channels = ImageVolume(image, None, -1).native(voids=True)
    click = np.array([0 if flat else 4, 5, 12.3])
    near = click + random.normal(0, 5, (5, 3)) * (not flat, 1, 1)
    target = _native.Target([1, 0], [0.3, -0.5], 1, 0, 7, False, 1)
    rays = ray_set(shipped_network().rays(flat), not flat).native
    marks = list(enumerate(near[2:]))
    fans = _native.Fan.around(click, channels), _native.Fan(click, 6 * np.eye(3), False)
    assert_same_on_all(
        lambda: [fan.features(channels, target, rays, None, click, near[:2], marks) for fan in fans]
    )


@pytest.mark.parametrize("overflowing", [False, True])
def test_the_network(overflowing):
    random, weights = np.random.default_rng(0), dict(shipped_weights())
    most = 2**15 if overflowing else 2**8
    for name in weights:
        if overflowing and name.endswith("weight"):
            weights[name] = random.integers(-most, most, weights[name].shape, np.int16)
    network = _native.Network(weights)
    features = random.integers(-most, most, (8, network.rays(True), 80), np.int16)
    assert_same_on_all(lambda: network.run(features, True))
