"""More than nuclei: rods, whole cells, two outlines, and what is no object."""

import hashlib

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data
from skimage.segmentation import expand_labels
from slg.scoring import f1, ious, mean_iou

import napari_pqpbo as pq
from napari_pqpbo.samples import nuclei

CENTRES = np.array([(40, 40), (42, 82), (38, 124), (78, 60), (80, 102), (118, 80)], float)


def discs(radius, shape=(160, 165), centres=CENTRES):
    points = np.zeros(shape, int)
    points[tuple(centres.astype(int).T)] = np.arange(1, len(centres) + 1)
    return expand_labels(points, radius)


def noisy(image, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.04, image.shape)
    return ndimage.gaussian_filter(image * 1.0, 0.8) + noise


def test_the_network_gives_the_same_bits_on_a_real_image():
    """On every processor. Only new weights, or a change that is meant to, may move the hash."""
    image = data.immunohistochemistry()[:160, 340:500]
    clicks = np.mgrid[20:160:40, 20:160:40].reshape(2, -1).T
    labels = pq.segment(image, clicks, channel_axis=-1).labels
    assert hashlib.sha256(labels.astype("<i4").tobytes()).hexdigest()[:16] == "b4a73c35a09c2135"


def test_a_colony_gives_way_to_its_rods():
    spines = np.zeros((150, 200), int)
    for label, (row, column) in enumerate(np.ndindex(8, 4), start=1):
        start = 25 + 36 * column + 13 * (row % 2)
        spines[35 + 11 * row, start : start + 24] = label
    rods = expand_labels(spines, 4.5)
    halo = ndimage.gaussian_filter((rods > 0) * 1.0, 8)
    assert f1(pq.find_objects(noisy(0.6 * halo - (rods > 0))).labels, rods) > 0.9


def test_a_well_gives_way_to_the_nuclei_in_it():
    truth = discs(9, (300, 300), CENTRES + 70)
    well = discs(140, (300, 300), np.array([(150, 150)]))
    assert f1(pq.find_objects(noisy(well + (truth > 0))).labels, truth) > 0.85


def test_a_caption_adds_hardly_any_object_that_is_not_doubted():
    truth = discs(11, (200, 200))
    picture = Image.fromarray((30 + 100 * noisy(truth > 0)).astype(np.uint8)).copy()
    ImageDraw.Draw(picture).text((10, 160), "06:00  80 min", 255, ImageFont.load_default(24))
    result = pq.find_objects(np.asarray(picture))
    assert f1(result.labels[:150], truth[:150]) == 1
    assert (~result.table["doubtful"]).sum() <= len(CENTRES) + 1


@pytest.mark.parametrize(("appearance", "sign"), [("bright", 1), ("dark", -1)])
def test_an_appearance_leaves_out_its_opposite(appearance, sign):
    wanted, others = discs(12, centres=CENTRES[::2]), discs(12, centres=CENTRES[1::2])
    image = sign * noisy((wanted > 0) - 0.6 * (others > 0))
    assert f1(pq.find_objects(image, pq.Settings(appearance)).labels, wanted) == 1


def test_objects_that_show_in_one_channel_each_are_all_outlined():
    truth = discs(12)
    image = np.stack([noisy((truth > 0) & (truth % 2 == n), n) for n in range(2)])
    assert mean_iou(pq.segment(image, CENTRES, channel_axis=0).labels, truth) > 0.85
    assert f1(pq.find_objects(image, channel_axis=0).labels, truth) == 1


def test_a_second_channel_tells_where_a_cell_ends():
    """The cytoplasm is one even sheet, so only the nuclei tell a lone click where its cell ends."""
    cells = discs(32)
    image, first = np.stack([noisy(cells > 0), noisy(discs(12) > 0, 1)]), pq.Settings(channel=0)

    def alone(image, **given):
        return np.mean(
            [
                mean_iou(pq.segment(image, [click], **given).labels, (cells == row + 1) * 1)
                for row, click in enumerate(CENTRES)
            ]
        )

    assert alone(image, settings=first, channel_axis=0) > alone(image[0]) + 0.1


def test_a_nucleus_that_nearly_fills_its_cell_is_the_inner_part():
    sample = nuclei((96, 112), 6, seed=1)
    image = np.stack([100.0 * (expand_labels(sample.labels, 5) > 0), sample.image])
    settings = pq.Settings(surfaces=2, channel=0, inner_channel=1)
    result = pq.segment(image, sample.centres, settings, channel_axis=0)
    assert ious(result.inner_labels, sample.labels).min() > 0.8


TWO_OUTLINES = {
    "nucleus and cell": lambda outer, inner: np.stack([noisy(outer), noisy(inner, 1)], -1),
    "bright myelin": lambda outer, inner: noisy(outer & ~inner),
    "dark myelin": lambda outer, inner: -noisy(outer & ~inner),
}


@pytest.mark.parametrize("kind", TWO_OUTLINES)
def test_two_outlines_need_no_other_setting(kind):
    outer, inner = discs(18), discs(11)
    image, two = TWO_OUTLINES[kind](outer > 0, inner > 0), pq.Settings(surfaces=2)
    axis = -1 if image.ndim == 3 else None
    result = pq.segment(image, CENTRES, two, channel_axis=axis)
    assert min(mean_iou(result.labels, outer), mean_iou(result.inner_labels, inner)) > 0.85
    found = pq.find_objects(image, two, channel_axis=axis)
    assert min(f1(found.labels, outer), f1(found.inner_labels, inner)) > 0.9


@pytest.mark.parametrize("cytoplasm", [(0.5, 0.3, 0.1), (0.15, 0.5, 0.2), (0.1, 0.2, 0.6)])
def test_dyes_that_darken_every_colour_give_both_outlines_one_channel(cytoplasm):
    outer, inner = discs(18), discs(10)
    absorbed = (outer > 0)[..., None] * cytoplasm + (inner > 0)[..., None] * (0.7, 1.2, 0.4)
    image = np.stack([noisy(np.exp(-absorbed[..., k]), k) for k in range(3)], -1)
    result = pq.segment(image, CENTRES, pq.Settings(surfaces=2), channel_axis=-1)
    assert result.settings.inner_channel == result.settings.channel
    assert min(mean_iou(result.labels, outer), mean_iou(result.inner_labels, inner)) > 0.8
