import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage.draw import line_nd

import napari_pqpbo as pq
from napari_pqpbo.pixelwise.scribble import cut as scribble
from napari_pqpbo.samples import nuclei

Y, X = np.mgrid[:100, :120]
# A C that opens to the right, which no point sees all of.
HOOK = (abs(np.hypot(Y - 50, X - 50) - 30) < 7) & ((X < 62) | (abs(Y - 50) > 14))


def stroke(start, end):
    return np.transpose(line_nd(start, end, endpoint=True))


def noisy(mask, noise=0.15):
    return mask + np.random.default_rng(0).normal(0, noise, mask.shape)


def painted(region, shape=HOOK.shape):
    mask = np.zeros(shape, bool)
    mask[tuple(region.voxels.T)] = True
    assert mask[region.box].sum() == region.mask.sum()
    return mask


def iou(region, truth):
    mask = painted(region, truth.shape)
    return (mask & truth).sum() / (mask | truth).sum()


INSIDE, OUTSIDE = stroke((45, 20), (55, 20)), stroke((45, 35), (55, 35))


@pytest.mark.parametrize(
    ("image", "channel_axis"),
    [
        (noisy(HOOK), None),
        ((100 - 40 * noisy(HOOK)).astype(np.uint8), None),
        (1e-9 * noisy(HOOK), None),
        (np.stack([noisy(0 * HOOK)[::-1], noisy(HOOK), 0 * HOOK]), 0),
    ],
)
def test_the_box_grows_to_hold_an_object_that_is_not_star_shaped(image, channel_axis):
    assert iou(pq.scribble_cut(image, INSIDE, OUTSIDE, channel_axis=channel_axis), HOOK) > 0.95


def test_strokes_on_one_slice_find_an_object_in_a_volume_of_any_size():
    z, y, x = np.ogrid[-12:12, -30:30, -30:30]
    torus = np.hypot(np.hypot(y, x) - 17, 3 * z) < 8
    sides = ((24 * 40, 24, 24 * 40), *[(6000, 60, 6000)] * 2)
    blank = da.zeros([sum(side) for side in sides], chunks=sides)
    blank[960:984, 6000:6060, 6000:6060] = noisy(torus)
    corner = np.array([960, 6000, 6000])
    inside, outside = stroke((12, 28, 13), (12, 32, 13)), stroke((12, 28, 30), (12, 32, 30))
    region = pq.scribble_cut(blank, corner + inside, corner + outside, spacing=(3, 1, 1))
    found = np.zeros_like(torus)
    found[tuple((region.voxels - corner).T)] = True
    assert (found & torus).sum() / (found | torus).sum() > 0.9


def test_one_stroke_of_each_kind_gives_one_nucleus_of_a_clump():
    sample = nuclei((150, 150), 40)
    free = np.argwhere(ndimage.maximum_filter(sample.labels, 5) == 0)
    for label, centre in enumerate(sample.centres.round()[:12], start=1):
        outside = free[np.argsort(np.linalg.norm(free - centre, axis=1))[:5]]
        region = pq.scribble_cut(sample.image, stroke(centre - 2, centre + 2), outside)
        assert iou(region, sample.labels == label) > 0.75


def test_a_stroke_removes_a_whole_neighbour_and_can_be_erased(monkeypatch):
    monkeypatch.setattr(scribble, "DOUBTFUL", 1)  # So that the outline of a click has no say.
    left, right = (np.hypot(Y - 50, X - x) < 16 for x in (40, 70))
    cut = pq.ScribbleCut(noisy(left | right, 0.1))
    inside, outside = stroke((50, 32), (50, 46)), stroke((20, 30), (20, 80))
    first = cut.solve(inside, outside)
    assert iou(first, left | right) > 0.95
    assert iou(cut.solve(inside, [*outside, *stroke((44, 70), (56, 70))]), left) > 0.93
    np.testing.assert_array_equal(cut.solve(inside, outside).voxels, first.voxels)


def test_known_objects_are_kept_out_unless_a_stroke_touches_them():
    discs = [np.hypot(Y - 50, X - x) < 16 for x in (30, 60, 90)]
    image, others = noisy(np.any(discs, axis=0), 0.1), np.where(discs[2], 9, 4 * discs[1])
    cut, outside = pq.ScribbleCut(image, others=others), stroke((20, 30), (20, 80))
    assert iou(cut.solve(stroke((50, 22), (50, 36)), outside), discs[0]) > 0.93
    assert iou(cut.solve(stroke((50, 22), (50, 48)), outside), discs[0] | discs[1]) > 0.93
    with pytest.raises(ValueError, match="others must have the image's shape"):
        pq.ScribbleCut(image, others=others.T)


def test_strokes_always_hold():
    random = np.random.default_rng(0)
    cut, spots = pq.ScribbleCut(noisy(HOOK)), random.permutation(np.argwhere(X >= 0))[:60]
    for _ in range(6):
        inside, outside = np.split(random.permutation(spots), 2)
        mask = painted(cut.solve(inside, outside))
        assert mask[tuple(inside.T)].all()
        assert not mask[tuple(outside.T)].any()


def test_a_repair_changes_an_object_only_near_the_stroke():
    body, arm = np.hypot(Y - 50, X - 50) < 16, (abs(Y - 50) < 4) & (abs(X - 75) < 15)
    neighbour = np.hypot(Y - 50, X - 20) < 16
    image, start = noisy(body | arm | neighbour, 0.1), np.argwhere(body)
    np.testing.assert_array_equal(pq.scribble_cut(image, [], [], start=start).voxels, start)
    assert (
        iou(pq.scribble_cut(image, stroke((50, 72), (50, 80)), [], start=start), body | arm) > 0.95
    )
    both = np.argwhere(body | neighbour)
    assert iou(pq.scribble_cut(image, [], stroke((42, 20), (58, 20)), start=both), body) > 0.85


def test_a_leak_stops_at_a_limit_and_another_stroke_mends_it(monkeypatch):
    monkeypatch.setattr(scribble, "MOST_VOXELS", 4000)
    cut = pq.ScribbleCut(noisy(HOOK))
    with pytest.raises(ValueError, match="leaks"):
        cut.solve(INSIDE, OUTSIDE)
    walls = [*stroke((38, 12), (38, 32)), *stroke((62, 12), (62, 32))]
    rows, columns = cut.solve(INSIDE, [*OUTSIDE, *walls]).box
    assert 38 < rows.start <= 45 < 55 < rows.stop <= 62
    assert columns.stop - columns.start >= 13


@pytest.mark.parametrize(
    ("inside", "outside", "message"),
    [
        (INSIDE, [], "paint one on the background"),
        ([], OUTSIDE, "paint one inside the object"),
        (INSIDE, INSIDE[3:], r"\(48, 20\) is under both"),
        (INSIDE, [(5, 500)], "outside lie outside the image"),
        ([(1, 2, 3)], OUTSIDE, "inside must have 2 columns"),
    ],
)
def test_bad_strokes_are_named_and_lose_nothing(inside, outside, message):
    cut = pq.ScribbleCut(noisy(HOOK))
    before = cut.solve(INSIDE, OUTSIDE)
    with pytest.raises(ValueError, match=message):
        cut.solve(inside, outside)
    np.testing.assert_array_equal(cut.solve(INSIDE, OUTSIDE).voxels, before.voxels)


@pytest.mark.parametrize(("value", "message"), [(7, "blank"), (np.nan, "NaN")])
def test_a_bad_image_is_named(value, message):
    with pytest.raises(ValueError, match=message):
        pq.scribble_cut(np.full(HOOK.shape, value), INSIDE, OUTSIDE)
