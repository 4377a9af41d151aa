"""What segment finds, on images whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import find_boundaries
from slg.scoring import ious, mean_iou

import napari_pqpbo as pq
from napari_pqpbo.samples import nerve_bundle, nuclei

FLAT = nuclei((150, 150), 22)
SOLID = nuclei((24, 72, 72), 10, spacing=(2, 1, 1))
CLASSIC = pq.Settings(costs="classic")
either_costs = pytest.mark.parametrize("settings", [None, CLASSIC])


def distance(shape, middle, spacing=1):
    return np.linalg.norm((np.moveaxis(np.indices(shape), 0, -1) - middle) * spacing, axis=-1)


def soft(inside):
    return ndimage.gaussian_filter(inside * 1.0, 0.7)


def score(image, sample, settings=None, **arguments):
    return mean_iou(
        pq.segment(image, sample.centres, settings, sample.spacing, **arguments).labels,
        sample.labels,
    )


@pytest.mark.parametrize("sample", [FLAT, SOLID])
def test_classic_costs_tell_bright_from_dark(sample):
    bright, dark = (
        pq.segment(sign * sample.image.astype(float), sample.centres, CLASSIC, sample.spacing)
        for sign in (1, -1)
    )
    assert (bright.settings.appearance, dark.settings.appearance) == ("bright", "dark")
    assert mean_iou(bright.labels, sample.labels) > 0.84
    assert mean_iou(dark.labels, bright.labels) > 0.995


@pytest.mark.parametrize("sample", [FLAT, SOLID])
@pytest.mark.parametrize(
    "appearance", ["bright_rim", "dark_rim", "boundary_probability", "foreground_probability"]
)
def test_rims_and_probabilities(sample, appearance):
    image = soft(
        sample.labels > 0 if "foreground" in appearance else find_boundaries(sample.labels)
    )
    image = image + np.random.default_rng(0).normal(0, 0.05, image.shape)
    assert (
        score(1 - image if "dark" in appearance else image, sample, pq.Settings(appearance)) > 0.8
    )


@either_costs
def test_shading_and_hot_pixels_cost_little(settings):
    y, x = np.indices(FLAT.image.shape) / 150
    image = FLAT.image * (0.25 + x) + 0.7 * FLAT.image.max() * y
    image[np.random.default_rng(0).random(image.shape) < 0.003] = 1e7
    assert score(image, FLAT, settings) > score(FLAT.image, FLAT, settings) - 0.05


@either_costs
def test_colour_is_chosen_from_the_data(settings):
    rng, stain = np.random.default_rng(0), soft(FLAT.labels > 0)
    clutter = 8 * ndimage.gaussian_filter(rng.normal(size=stain.shape), 3)
    image = np.stack([stain + clutter, clutter - stain, rng.normal(size=stain.shape)])
    assert (
        score(image, FLAT, settings, channel_axis=0)
        > 0.85
        > score(image.mean(0), FLAT, settings) + 0.2
    )


@pytest.mark.parametrize(
    ("radius", "settings"),
    [*((r, None) for r in (2.5, 4, 12, 40, 120, 300)), *((r, CLASSIC) for r in (4, 12, 40, 120))],
)
def test_one_click_off_centre_finds_any_size(radius, settings):
    shape = (int(3.5 * radius) + 20,) * 2
    truth = distance(shape, np.array(shape) / 2) < radius
    image = soft(truth) + np.random.default_rng(0).normal(0, 0.1, shape)
    result = pq.segment(image, [np.array(shape) / 2 + 0.35 * radius], settings)
    # The network outlines blur about half a pixel generously, which tells on small objects.
    assert mean_iou(result.labels, truth * 1) > (0.7 if radius < 5 and not settings else 0.85)


def test_sizes_range_fivefold_in_one_image():
    truth = sum(
        (distance((90, 200), middle) < radius) * label
        for label, (middle, radius) in enumerate(
            [((45, 45), 25), *(((20 * k, 120), 5) for k in range(1, 5))], 1
        )
    )
    assert (
        ious(
            pq.segment(soft(truth > 0), [(40, 50), *((20 * k, 121) for k in range(1, 5))]).labels,
            truth,
        ).min()
        > 0.8
    )


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1), (0.4, 0.1, 0.2)])
def test_anisotropic_voxels_give_a_round_ball(spacing):
    unit, shape = min(spacing), tuple(round(44 * min(spacing) / s) for s in spacing)
    middle = np.array(shape) / 2 - 0.3
    image = np.clip((14 * unit - distance(shape, middle, spacing)) / max(spacing) + 0.5, 0, 1)
    result = pq.segment(image, [middle + 2 * unit / np.array(spacing)], spacing=spacing)
    vertices, faces, _ = result.mesh()
    radii = np.linalg.norm((vertices - middle) * spacing, axis=1) / unit
    assert radii.std() < 0.5
    assert radii.mean() == pytest.approx(14, abs=1)
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(result.labels.sum(), rel=0.02)
    assert result.table[["z", "y", "x"]].to_numpy()[0] == pytest.approx(middle, abs=0.4)


@pytest.mark.parametrize("costs", ["learned", "classic"])
def test_doubtful_objects_are_flagged(costs):
    image = soft(
        (distance((60, 160), (30, 2)) < 12)
        | (distance((60, 160), (30, 50)) < 10)
        | (distance((60, 160), (30, 95), (2.5, 1)) < 26)
    )
    image += np.random.default_rng(0).normal(0, 0.05, image.shape)
    table = pq.segment(
        image, [(30, 3), (30, 50), (30, 95), (30, 140)], pq.Settings(max_radius=18, costs=costs)
    ).table
    assert table.cut_by_border.tolist()[:3] == [True, False, False]
    assert table.at_search_limit.tolist()[:3] == [False, False, True]
    assert table.weak_boundary[[0, 1, 3]].tolist() == [False, False, True]
    assert table.doubtful.tolist() == [costs == "classic", False, True, True]
    assert table.area[0] == pytest.approx((distance((60, 160), (30, 2)) < 12).sum(), rel=0.12)


def test_a_radius_chooses_between_nested_outlines():
    image = soft(distance((90, 90), 45) < 8) + soft(distance((90, 90), 45) < 30)
    found = [pq.segment(image, [(45, 45)], radii=[radius]).table.radius[0] for radius in (9, 28)]
    assert found == pytest.approx([8, 30], abs=1.5)


@pytest.mark.parametrize("channels", [{}, {"inner_channel": 1}, {"channel": 0, "inner_channel": 1}])
@pytest.mark.parametrize("over_nucleus", [1, 0.3])
def test_each_surface_reads_its_own_channel(channels, over_nucleus):
    cell, nucleus = distance((70, 70), 35) < 22, distance((70, 70), (32, 38)) < 9
    settings = pq.Settings(surfaces=2, **channels)
    stain = soft(cell) - (1 - over_nucleus) * soft(nucleus)
    result = pq.segment(np.dstack([stain, soft(nucleus)]), [(32, 37)], settings, 0.5, -1)
    assert min(mean_iou(result.labels, cell * 1), mean_iou(result.inner_labels, nucleus * 1)) > 0.88
    assert result.table.g_ratio[0] == pytest.approx(9 / 22, abs=0.04)
    assert result.table.wall_thickness[0] == pytest.approx(6.5, abs=0.5)


@pytest.mark.parametrize("turn", [(0, 1, 2), (2, 0, 1)])
def test_tubes_along_any_axis(turn):
    sample = nerve_bundle((30, 100, 100), 9)
    paths = [sample.centres[sample.centres[:, 0] == k, 1:][:, turn] for k in range(1, 10)]
    result = pq.segment(sample.image.transpose(turn), paths, sample.settings)
    assert mean_iou(result.labels, sample.labels.transpose(turn)) > 0.85
    assert mean_iou(result.inner_labels, sample.inner_labels.transpose(turn)) > 0.85


@pytest.mark.parametrize("seed", range(8))
def test_containment_and_exclusion_hold_exactly(seed):
    rng = np.random.default_rng(seed)
    tubes = seed % 2
    sample = nerve_bundle((8, 70, 70), 8, noise=0.3, seed=seed)
    gap, thinnest = rng.uniform(1.5, 3), rng.uniform(1, 2.5)
    settings = replace(sample.settings, gap=gap, min_wall=thinnest, max_wall=thinnest + 1.5)
    if tubes:
        result = pq.segment(sample.image, sample.centres, settings)
    else:
        result = pq.segment(
            sample.image[0],
            sample.centres[sample.centres[:, 1] == 0, 2:],
            replace(settings, shape="blob"),
        )
    inner = result.inner_labels
    np.testing.assert_array_equal(result.labels[inner > 0], inner[inner > 0])
    walls = np.linalg.norm(result._outlines.tips(0) - result._outlines.tips(1), axis=-1)
    assert thinnest - 1e-6 <= walls.min() <= walls.max() <= thinnest + 1.5 + 1e-6
    for label in range(1, 9):
        away = ndimage.distance_transform_edt(result.labels != label)
        assert away[(result.labels != label) & (result.labels > 0)].min() >= gap


@either_costs
def test_estimates_reproduce_the_result_in_any_order(settings):
    first = pq.segment(FLAT.image, FLAT.centres, settings)
    again = pq.segment(FLAT.image, FLAT.centres, first.settings)
    np.testing.assert_array_equal(again.labels, first.labels)
    assert (
        again.settings
        == first.settings
        == pq.segment(FLAT.image, FLAT.centres[::-1], settings).settings
    )
