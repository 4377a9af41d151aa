"""Fibres from one click, from lines and from none; and cells from one frame to the next."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree
from slg.scoring import ious

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.slg.following.fibres import with_point

TUBES, SHEATHS = pq.Settings(shape="tube"), pq.Settings(shape="tube", surfaces=2)
TURN = np.linspace(0, np.pi, 12)
HAIRPIN = [(0, 9, 10), *np.c_[20 + 12 * np.sin(TURN), [9] * 12, 22 - 12 * np.cos(TURN)], (0, 9, 34)]
BUNDLE = samples.nerve_bundle((20, 72, 72), 5)


def fibre(shape, corners, radius, spacing=(1, 1, 1)):
    corners = np.multiply(corners, spacing)
    line = np.linspace(corners[:-1], corners[1:], 99).reshape(-1, 3)
    voxels = np.argwhere(np.ones(shape)) * spacing
    return (KDTree(line).query(voxels, distance_upper_bound=radius)[0] < radius).reshape(shape)


def photograph(stain, seed=0):
    blurred = ndimage.gaussian_filter(stain.astype(float), 0.7)
    return blurred + np.random.default_rng(seed).normal(0, 0.1, stain.shape)


def iou(a, b):
    return (a & b).sum() / (a | b).sum()


def best_ious(labels, truth):
    found = [labels == label for label in np.unique(labels[labels > 0])]
    return np.array([max(iou(x, truth == k) for x in found) for k in range(1, truth.max() + 1)])


@pytest.mark.parametrize(
    ("shape", "corners", "click", "spacing"),
    [
        ((20, 24, 40), [(8, 9, -5), (12, 15, 45)], (10, 13, 20), (1, 1, 1)),
        ((10, 40, 24), [(4, -5, 10), (5, 45, 14)], (4, 5, 11), (2, 1, 1)),
        ((32, 32, 32), [(-5, -2, -5), (37, 33, 37)], (16, 15, 17), (1, 1, 1)),
        ((44, 24, 24), [(12, 12, 10), (32, 12, 14)], (20, 12, 12), (1, 1, 1)),
        ((42, 18, 44), HAIRPIN, (10, 9, 11), (1, 1, 1)),
    ],
    ids=["along x", "along y in thick slices", "diagonal", "ends", "hairpin"],
)
def test_one_click_gives_the_whole_fibre(shape, corners, click, spacing):
    truth = fibre(shape, corners, 4.5, spacing)
    result = pq.segment(photograph(truth), [click], TUBES, spacing)
    assert iou(result.labels > 0, truth) > 0.8


@pytest.mark.parametrize("costs", ["learned", "classic"])
def test_the_table_measures_across_a_slanting_fibre_that_leaves(costs):
    truth = fibre((30, 30, 60), [(-10, 15, 12), (40, 15, 49.5)], 6)
    settings = pq.Settings(shape="tube", costs=costs)
    (row,) = pq.segment(photograph(truth), [(15, 15, 31)], settings, 0.5).table.to_dict("records")
    assert (row["length"], row["diameter"]) == pytest.approx((30 / 0.8 / 2, 6), rel=0.06)
    assert [row[f"direction_{axis}"] for axis in "zyx"] == pytest.approx([0.8, 0, 0.6], abs=0.03)
    assert row["tortuosity"] == pytest.approx(1, abs=0.01)
    assert row["cut_by_border"]
    assert not row["doubtful"]


def test_a_line_keeps_to_its_fibre_between_its_points_and_has_its_tortuosity():
    arc = np.c_[np.linspace(0, 39, 12), [9] * 12, 9 + 9 * np.sin(TURN)]
    truth = fibre((40, 18, 28), arc, 4)
    result = pq.segment(photograph(truth), [arc[[0, -1]]], TUBES)
    assert iou(result.labels > 0, truth) > 0.8
    length = np.linalg.norm(np.diff(arc, axis=0), axis=1).sum()
    assert result.table["tortuosity"][0] == pytest.approx(length / 39, abs=0.03)


def test_a_line_crosses_a_gap_that_ends_a_click():
    truth = fibre((60, 20, 20), [(-5, 10, 10), (65, 10, 10)], 4)
    image = photograph(truth & (np.abs(np.arange(60) - 30) > 8)[:, None, None])
    notes = pq.Annotation(image, TUBES)
    (label,) = notes.add((8, 10, 10))
    assert notes.labels[[0, 18, 45], 10, 10].tolist() == [label, label, 0]
    notes.move(label, [(0, 10, 10), (59, 10, 10)])
    assert notes.labels[:, 10, 10].all()


@pytest.mark.parametrize(("sign", "rim"), [(1, "bright_rim"), (-1, "dark_rim")])
def test_touching_sheaths_are_followed_past_each_other(sign, rim):
    clicks = [ndimage.center_of_mass(BUNDLE.inner_labels[7] == k) for k in range(1, 6)]
    image, clicks = sign * BUNDLE.image.astype(float), np.c_[[7] * 5, clicks]
    result = pq.segment(image, clicks, SHEATHS, threads=1)
    for labels, truth in (result.labels, BUNDLE.labels), (result.inner_labels, BUNDLE.inner_labels):
        assert min(iou(labels == k, truth == k) for k in range(1, 6)) > 0.8
    assert result.settings.appearance == rim
    lazy = pq.segment(da.from_array(image, (8, 32, 32)), clicks[::-1], SHEATHS, threads=2)
    assert iou(lazy.labels == 5, result.labels == 1) > 0.995


@pytest.mark.parametrize("axis", [0, 2])
def test_fibres_are_found_along_any_axis(axis):
    result = pq.find_objects(np.moveaxis(BUNDLE.image, 0, axis), SHEATHS)
    assert len(result.table) == 5
    assert best_ious(result.labels, np.moveaxis(BUNDLE.labels, 0, axis)).min() > 0.8


def test_a_ball_is_no_fibre_and_nothing_is_found_in_a_blank():
    truth = fibre((40, 30, 60), [(-5, 15, 14), (45, 15, 16)], 6)
    ball = fibre(truth.shape, [(20, 15, 44), (20, 15, 45)], 7)
    assert iou(pq.find_objects(photograph(truth | ball), TUBES).labels > 0, truth) > 0.8
    assert pq.find_objects(np.zeros((8, 20, 20)), TUBES).table.empty
    assert pq.segment(np.zeros((8, 20, 20)), [(4, 9, 9)], TUBES).table["doubtful"].all()


def test_find_rest_adds_the_other_fibres_but_no_deleted_one(tmp_path):
    notes = pq.Annotation(BUNDLE.image, SHEATHS)
    notes.add(BUNDLE.centres[0, 1:])
    found = notes.find_rest()
    assert len(found) == 4
    notes.remove(found[0])
    assert not len(notes.find_rest())
    notes.save(tmp_path / "fibres.pqpbo")
    again = pq.Annotation.load(tmp_path / "fibres.pqpbo", BUNDLE.image)
    np.testing.assert_array_equal(again.labels, notes.labels)


def test_a_mark_holds_on_a_slanting_tube():
    notes = pq.Annotation(photograph(fibre((24, 24, 48), [(-6, 12, 6), (30, 12, 42)], 6)), TUBES)
    (label,) = notes.add((12, 12, 24))
    assert notes.labels[2, 16, 14] == label
    notes.mark(label, (2, 16, 14), "outside")
    assert (notes.labels[2, 16, 14], notes.labels[20, 16, 32]) == (0, label)
    assert not notes.result.warnings


@pytest.mark.parametrize(
    ("point", "expected"), [(14, [10, 14, 20]), (30, [10, 20, 30, 40]), (4, [0, 4, 10, 20])]
)
@pytest.mark.parametrize("way", [1, -1])
def test_a_point_joins_a_line_in_its_place_and_an_end_is_followed_on(point, expected, way):
    line, onward = np.outer([10, 20], [1.0, 0, 0]), np.outer([0, 40][::way], [1.0, 0, 0])
    assert with_point(line, np.array([point, 0, 0.0]), onward)[:, 0].tolist() == expected


def film_of(places, shape=(70, 110)):
    """`places` are (frames, cells, 2). Returns the film, and its true labels."""
    apart = np.linalg.norm(np.argwhere(np.ones(shape))[:, None, None] - places, axis=3)
    truth = ((apart.argmin(2) + 1) * (apart.min(2) < 9)).T.reshape(-1, *shape)
    return np.stack([photograph(frame > 0, time) for time, frame in enumerate(truth)]), truth


@pytest.mark.parametrize(
    "moves", [[(0, 7), (5, 5), (0, -7), (-4, 0)], [(4, 24)] * 4], ids=["each its way", "a jolt"]
)
def test_carry_keeps_each_label_on_its_cell(moves):
    places = [(14, 14), (34, 20), (14, 76), (52, 60)] + np.multiply.outer([0, 1, 1.2], moves)
    film, truth = film_of(places, (70, 120))
    notes = pq.Annotation(film, time_axis=0)
    ids = notes.add(places[0])
    notes.carry(2, through=True)
    assert min(iou(notes.labels == k, truth[2] == k) for k in ids) > 0.7
    notes.undo()
    notes.frame = 1
    assert not notes.objects


def test_carry_drops_what_leaves_adds_nothing_twice_and_goes_backwards():
    places = np.array([[(35, 20), (35, 55), (35, 98 + 8 * time)] for time in (4, 3, 2, 1, 0)])
    film, _ = film_of(places)
    notes = pq.Annotation(film, time_axis=0)
    (there,) = notes.add((33, 57))
    notes.frame = 4
    stays, _, _ = notes.add(places[4])
    notes.carry(0, through=True)
    assert list(notes.objects) == [there, stays]


def test_a_cancelled_carry_changes_nothing():
    film, _ = film_of(np.tile((35.0, 50), (4, 1, 1)))
    notes = pq.Annotation(film, time_axis=0)
    notes.add((35, 50))

    def cancel(done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        notes.carry(3, cancel, through=True)
    assert notes.frame == 0
    notes.frame = 1
    assert not notes.objects


def test_a_tube_is_carried_across_its_line():
    truths = [fibre((16, 24, 40), [(-5, 12, x), (21, 12, x)], 5) for x in (12, 19)]
    notes = pq.Annotation([photograph(each) for each in truths], TUBES, time_axis=0)
    notes.add((8, 12, 12))
    notes.carry(1)
    assert iou(notes.labels > 0, truths[1]) > 0.8


def test_all_frames_are_searched_in_one_step_and_share_no_id():
    film, _ = film_of(np.array([[(20, 20 + time), (50, 55), (25, 85)] for time in range(3)]))
    notes = pq.Annotation(film, time_axis=0)
    notes.frame = 1
    notes.add((50, 55))
    assert notes.find_rest(all_frames=True).tolist() == list(range(2, 10))
    assert (notes.frame, len(notes.objects)) == (1, 3)
    notes.undo()
    notes.frame = 0
    assert not notes.objects


@pytest.mark.parametrize("seed", [5, 6, 7])
@pytest.mark.parametrize("surfaces", [1, 2])
def test_fibres_whose_axons_touch_keep_to_their_own_lines(seed, surfaces):
    pair = samples.nerve_bundle((14, 64, 64), 2, seed=seed)
    lines = [pair.centres[pair.centres[:, 0] == tube, 1:] for tube in (1, 2)]
    settings = pq.Settings("bright_rim", shape="tube", surfaces=surfaces)
    assert ious(pq.segment(pair.image, lines, settings).labels, pair.labels).min() > 0.65
