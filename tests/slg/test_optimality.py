"""segment against Kolmogorov's QPBO on the whole, unreduced energy."""

from dataclasses import replace

import numpy as np
import pytest
from peers import solve_with_thinqpbo

import napari_pqpbo as pq
from napari_pqpbo.samples import nerve_bundle, nuclei


def crowd(seed, ndim, count):
    """Clicks around a bright, noisy patch with no edges between them, so that all collide."""
    rng = np.random.default_rng(seed)
    side = 44 if ndim == 2 else 24
    distance = np.linalg.norm(np.indices((side,) * ndim) - side / 2, axis=0)
    image = (distance < 0.4 * side) + rng.normal(0, 0.1, distance.shape)
    turns = 2 * np.pi * (np.arange(count) + rng.uniform(-0.1, 0.1, count)) / count
    around = np.c_[np.zeros(count), np.sin(turns), np.cos(turns)][:, -ndim:]
    return image, side * (0.5 + rng.uniform(0.1, 0.2) * around), np.full(count, 8.0)


def check_against_peer(image, centres, settings, **arguments):
    result = pq.segment(image, centres, settings, **arguments)
    terms = pq.explicit_energy(image, centres, settings, **arguments)
    peer = solve_with_thinqpbo(terms.unary, terms.pairs, terms.pairwise, wide=True)
    assert result.nodes == len(terms.unary) == len(terms.block)
    assert result.lower_bound == peer.lower_bound
    open_nodes = np.bincount(terms.block // settings.surfaces, peer.labels < 0)
    np.testing.assert_array_equal(result.unlabeled, open_nodes)
    assert result.energy == energy_of(result, terms)
    if not result.unlabeled.any():
        assert result.energy == result.lower_bound
    return result


def energy_of(result, terms):
    outlines = result._outlines
    parts = [outlines.heights[outlines.labels == label, 0] for label in np.unique(outlines.labels)]
    heights = np.concatenate([part.transpose(1, 0, 2).ravel() for part in parts])
    x = (np.arange(result.settings.steps) < heights[:, None]).ravel().astype(int)
    i, j = terms.pairs.T
    unary = np.take_along_axis(terms.unary, x[:, None], 1)
    pairwise = np.take_along_axis(terms.pairwise, 2 * x[i, None] + x[j, None], 1)
    return int(unary.sum(dtype=np.int64) + pairwise.sum(dtype=np.int64))


@pytest.mark.parametrize("costs", ["learned", "classic"])
@pytest.mark.parametrize(("ndim", "rays"), [(2, 24), (3, 48)])
def test_bound_and_unlabeled_nodes_equal_the_peers(ndim, rays, costs):
    with_unlabeled = 0
    for seed in range(900):
        image, centres, radii = crowd(seed, ndim, (3, 5, 4)[seed % 3])
        gap, smoothness = (0, 4)[seed % 2], (1, 0, 6, 1, 0)[seed % 5]
        settings = pq.Settings(
            "bright", rays=rays, steps=12, gap=gap, smoothness=smoothness, costs=costs
        )
        result = pq.segment(image, centres, settings, radii=radii)
        assert len(result.unlabeled_nodes) == result.unlabeled.sum()
        with_unlabeled += result.unlabeled.any()
        if seed < 6 or result.unlabeled.any():
            check_against_peer(image, centres, settings, radii=radii)
        if seed >= 6 and with_unlabeled >= 6:
            return
    pytest.fail("too few cases had unlabeled nodes")


@pytest.mark.parametrize("seed", range(6))
def test_two_surfaces_have_the_peers_bound(seed):
    sample = nerve_bundle((3, 56, 56), 6, noise=0.3, seed=seed)
    walls = {"min_wall": 2.0, "max_wall": 3.5} if seed % 2 else {}
    settings = pq.Settings("bright_rim", surfaces=2, rays=20, steps=14, gap=seed // 4, **walls)
    check_against_peer(sample.image[0], sample.centres[sample.centres[:, 1] == 0, 2:], settings)


@pytest.mark.parametrize("gap", [0, 2])
def test_tubes_have_the_peers_bound(gap):
    sample = nerve_bundle((10, 40, 40), 4, noise=0.2, seed=gap)
    check_against_peer(
        sample.image, sample.centres, replace(sample.settings, rays=12, steps=12, gap=gap)
    )


def test_without_exclusion_the_energy_is_submodular_and_solved():
    image, centres, radii = crowd(0, 2, 5)
    settings = pq.Settings(rays=24, steps=12, exclusion=False)
    e00, e01, e10, e11 = pq.explicit_energy(image, centres, settings).pairwise.T
    assert (e00 + e11 <= e01 + e10).all()
    assert not check_against_peer(image, centres, settings, radii=radii).unlabeled.any()


@pytest.mark.parametrize(
    "sample", [nuclei((96, 96), 14), nuclei((20, 48, 48), 8), nerve_bundle((12, 48, 48), 5)]
)
def test_threads_change_nothing(sample):
    settings = replace(sample.settings, gap=2)
    results = [pq.segment(sample.image, sample.centres, settings, threads=n) for n in (1, 2, 7)]
    for other in results[1:]:
        np.testing.assert_array_equal(other.labels, results[0].labels)
        np.testing.assert_array_equal(other.unlabeled, results[0].unlabeled)
        assert (other.energy, other.lower_bound) == (results[0].energy, results[0].lower_bound)


@pytest.mark.parametrize(("ndim", "surfaces"), [(2, 1), (2, 2), (3, 1)])
def test_the_variables_that_are_one_lie_in_the_object(ndim, surfaces):
    spacing, centre = np.array([2, 1, 0.5][-ndim:]), np.array([8, 14, 36][-ndim:])
    offsets = (np.moveaxis(np.indices((16, 32, 64)[-ndim:]), 0, -1) - centre) * spacing
    image = np.linalg.norm(offsets, axis=-1) < 8
    settings = pq.Settings(costs="classic", rays=42, steps=24, surfaces=surfaces, max_radius=20)
    terms = pq.explicit_energy(image, [centre], settings, spacing)
    peer = solve_with_thinqpbo(terms.unary, terms.pairs, terms.pairwise, wide=True)
    assert terms.positions.shape == (len(terms.unary), ndim)
    distance = np.linalg.norm((terms.positions - centre) * spacing, axis=1)
    inside = peer.labels == 1
    assert distance[inside].max() < 10
    assert distance[~inside & (terms.block == 0)].min() > 6
    at_the_edge = pq.explicit_energy(image[..., 30:], [centre % 30], settings, spacing)
    assert at_the_edge.positions.min() < 0
