import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage.metrics import adapted_rand_error, variation_of_information

import napari_pqpbo as pq
from napari_pqpbo.pixelwise.boundaries import adjacency
from napari_pqpbo.samples.tissue import tissue
from napari_pqpbo.solvers import multicut

IMAGE, TRUTH = tissue((96, 120), 24)


def error(truth, labels):
    return adapted_rand_error(truth.astype(int), labels.astype(int))[0]


def at(labels, points):
    return labels[tuple(np.moveaxis(np.array(points, int), -1, 0))]


def rooms(*walls):
    """A map of rooms side by side, 20 wide, with walls of these probabilities between them."""
    probability = np.zeros((30, 20 * (len(walls) + 1)))
    for index, wall in enumerate(walls, start=1):
        probability[:, 20 * index - 2 : 20 * index + 2] = wall
    return probability


@pytest.fixture(params=[False, True], ids=["superpixels", "pixels"])
def pixels(request):
    return request.param


def test_a_raw_image_gives_its_cells(pixels):
    cut = pq.segment_boundaries(IMAGE, pixels=pixels, mode="PD")
    assert error(TRUTH, cut.labels) < 0.1
    assert np.array_equal(at(cut.labels, cut.centres), np.arange(cut.labels.max()) + 1)
    assert cut.labels.min() == 1
    assert cut.lower_bound <= cut.energy < 0
    assert 0 <= cut.gap < 0.05


def test_an_anisotropic_volume(pixels):
    image, truth = tissue((18, 40, 40), 20, (2, 1, 1))
    cut = pq.segment_boundaries(image, spacing=(0.6, 0.3, 0.3), pixels=pixels, mode="P")
    assert error(truth, cut.labels) < 0.15


def test_every_form_of_one_image_gives_the_same_cells():
    graph = pq.BoundaryGraph(IMAGE)
    expected = graph.cut().labels
    for image, kind, more in [
        (IMAGE, "bright", {"spacing": (1e-6, 1e-6)}),
        (1000 - IMAGE, "dark", {}),
        (IMAGE / IMAGE.max(), "bright", {}),
        (IMAGE[None], "bright", {"spacing": (1e-3, 1, 1)}),
        (np.stack([IMAGE, IMAGE], -1), "bright", {"channel_axis": -1}),
        (da.from_array(IMAGE, 50), "bright", {}),
        (graph.probability, "probability", {}),
    ]:
        other = pq.BoundaryGraph(image, kind if kind == "probability" else "auto", **more)
        assert other.boundaries == kind
        assert error(expected, other.cut().labels.reshape(IMAGE.shape)) < 0.01


@pytest.mark.parametrize(
    "stored", [rooms(1) > 0, np.uint8(255 * rooms(1)), np.uint16(65535 * rooms(1))]
)
def test_a_map_in_whole_numbers(stored):
    assert np.array_equal(pq.BoundaryGraph(stored, "probability").probability, rooms(1))


def test_the_bias_opens_walls_from_the_weakest_without_rebuilding(monkeypatch):
    graph = pq.BoundaryGraph(rooms(0.95, 0.75, 0.55))
    monkeypatch.delattr(adjacency, "of_superpixels")
    assert [graph.cut(bias).labels.max() for bias in (0.02, 0.2, 0.5, 0.8)] == [1, 2, 3, 4]


def test_a_wall_with_a_hole_still_parts_its_cells(pixels):
    probability = rooms(1)
    probability[13:17] = 0
    labels = pq.segment_boundaries(probability, pixels=pixels, mode="PD").labels
    assert labels.max() == 2
    assert labels[15, 5] != labels[15, 35]


def test_own_superpixels_are_joined_and_their_zeros_left_out():
    pieces = np.repeat([7, 3, 10**9, 5, 0], 8) * np.ones((30, 1), int)
    pieces[:, 16:20], pieces[:, 20:24] = 10**9, 5
    graph = pq.BoundaryGraph(rooms(0.9), superpixels=pieces)
    cut = graph.cut()
    assert cut.labels[0].tolist() == [1] * 20 + [2] * 12 + [0] * 8
    assert cut.energy == pytest.approx(30 * np.log(0.65 / 0.35 * 0.1 / 0.9), rel=1e-5)
    assert cut.energy == pytest.approx(multicut(*graph.problem()).energy)


def test_small_objects_go_to_their_neighbours_unless_clicked(pixels):
    probability = np.zeros((30, 30))
    probability[10:18, 10:18], probability[12:16, 12:16] = 1, 0
    graph = pq.BoundaryGraph(probability, pixels=pixels)
    assert graph.cut(min_size=10).labels.max() == 2
    assert graph.cut(min_size=100).labels.max() == 1
    assert graph.cut(min_size=100, centres=[(14, 14)]).labels.max() == 2
    assert graph.cut(min_size=10**6).labels.min() == 1


@pytest.mark.parametrize("clicks", ["centres", "split"])
def test_points_are_parted_at_the_faint_wall_between_them(pixels, clicks):
    graph = pq.BoundaryGraph(rooms(0.3, 0.95), pixels=pixels)
    free, cut = graph.cut(mode="PD"), graph.cut(mode="PD", **{clicks: [(15, 16), (3, 35)]})
    assert (free.labels.max(), cut.labels.max()) == (2, 3)
    assert (cut.labels[:, :18] == cut.labels[15, 16]).all()
    assert (cut.labels[:, 22:38] == cut.labels[3, 35]).all()
    assert cut.lower_bound <= free.energy < cut.energy


def test_points_with_no_wall_between_them_share_the_room(pixels):
    labels = pq.segment_boundaries(
        np.zeros((20, 40)), pixels=pixels, split=[(9, 9), (9, 30)]
    ).labels
    assert np.bincount(labels.ravel())[1:] == pytest.approx([400, 400], abs=40)


@pytest.mark.parametrize("mode", ["P", "PD+"])
def test_any_clicks_that_can_hold_do_hold(pixels, mode):
    graph = pq.BoundaryGraph(IMAGE[:32, :40], pixels=pixels)
    random = np.random.default_rng(0)
    for bias in (0.001, 0.1, 0.5, 0.9) * (1 if pixels else 5):
        points = np.argwhere(np.ones((32, 40)))[random.choice(32 * 40, 40, replace=False)]
        centres, split = points[:20], points[20:30].reshape(5, 2, 2)
        # A merge of two superpixels that hold centres would be refused.
        pieces = at(graph.superpixels, points)
        merge = np.stack([points[30:], points[:10]], 1)[~np.isin(pieces[30:], pieces[:30])][:1]
        cut = graph.cut(bias, centres=centres, merge=merge, split=split, mode=mode)
        assert len(set(at(cut.labels, centres))) == 20
        assert np.equal(*at(cut.labels, merge).T).all()
        assert np.not_equal(*at(cut.labels, split).T).all()
        for label in set(np.unique(cut.labels)) - set(at(cut.labels, merge).ravel()):
            assert ndimage.label(cut.labels == label)[1] == 1


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (1, 1, 1), (3, 2, 4)])
def test_tiny_and_blank_images_are_one_object(shape, pixels):
    assert (pq.segment_boundaries(np.full(shape, 7), pixels=pixels).labels == 1).all()


def test_progress_rises_to_one_and_cancels():
    seen = []
    pq.segment_boundaries(IMAGE, bias=0.01, centres=[(5, 5), (80, 80)], progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        pq.segment_boundaries(IMAGE, progress=lambda done: 1 / (done < 0.6))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.full((9, 9), np.nan)}, "NaN"),
        ({"image": IMAGE / 2, "boundaries": "probability"}, "between 0 and 1"),
        ({"image": np.broadcast_to(0, (4000,) * 3)}, "crop it"),
        ({"boundaries": "walls"}, "one of auto, probability"),
        ({"bias": 1}, "bias must be above 0 and below 1"),
        ({"blur": np.nan}, "blur must be above 0"),
        ({"min_size": -1}, "min_size"),
        ({"mode": "D"}, "one of PD"),
        ({"superpixels": np.ones((3, 3))}, r"shape \(3, 3\)"),
        ({"superpixels": np.zeros((30, 40))}, "0 everywhere"),
        ({"superpixels": np.ones((30, 40)), "pixels": True}, "not both"),
        ({"superpixels": np.eye(30, 40), "centres": [(0, 5)]}, r"\(0, 5\) lies in no superpixel"),
        ({"centres": [(1, 1), (1, 99)]}, "outside the image .* row 1"),
        ({"merge": [(1, 1), (2, 2), (3, 3)]}, r"shape \(n, 2, 2\)"),
        ({"split": [(1, 1), (1, 1)]}, "on one voxel"),
        ({"split": [(1, 1), (9, 30)], "merge": [(9, 30), (1, 1)]}, "also to be merged"),
        ({"centres": [(1, 1), (9, 30)], "merge": [(9, 31), (2, 2)]}, r"\(1, 1\) and \(9, 30\)"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        pq.segment_boundaries(**{"image": rooms(1), **arguments})


@pytest.mark.parametrize(
    ("name", "image", "spacing"),
    [("em/train", "boundary_prob", None), ("walls3d/ovule", "image", (0.235, 0.15, 0.15))],
)
def test_real_tissue(real_data, name, image, spacing):
    image, truth = (tifffile.imread(real_data / f"{name}_{part}.tif") for part in (image, "labels"))
    graph, known = pq.BoundaryGraph(image, spacing=spacing), truth > 0
    found, pieces = graph.cut().labels[known], graph.superpixels[known]
    assert error(truth[known], found) < min(0.12, error(truth[known], pieces) / 2)
    assert sum(variation_of_information(truth[known].astype(int), found)) < 0.9
