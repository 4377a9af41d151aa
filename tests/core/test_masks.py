import numpy as np
import pytest

from napari_pqpbo.core.masks import numbered

LABELS = np.zeros((20, 30), np.int16)
LABELS[3:8, 20:26], LABELS[10:20, 4:12] = 1, 2


@pytest.mark.parametrize(
    "saved",
    [
        LABELS - 1,
        np.where(LABELS, LABELS, 255),
        np.where(LABELS, 0, 255),
        np.where(LABELS, 1, 2),
        np.where(LABELS, 2, 1),
        np.dstack([np.where(LABELS, 0, 255)] * 3),
    ],
)
def test_the_background_need_not_be_zero(saved):
    np.testing.assert_array_equal(numbered(saved, LABELS.shape), LABELS)


def test_greys_in_a_picture_keep_their_order():
    turned = np.choose(LABELS, [0, 80, 40]).astype(np.uint8)
    picture = np.dstack([turned, turned, turned, np.full_like(turned, 255)])
    np.testing.assert_array_equal(numbered(picture, LABELS.shape), turned)


def test_crowded_cells_are_no_background():
    mask = np.full((20, 30), 255, np.uint8)
    mask[10], mask[:, 15] = 0, 0
    assert numbered(mask, mask.shape).max() == 4
    tiling = np.arange(1, 7).reshape(2, 3).repeat(10, 0).repeat(10, 1)
    np.testing.assert_array_equal(numbered(tiling, tiling.shape), tiling)
