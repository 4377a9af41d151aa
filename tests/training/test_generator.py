"""The images that the network is trained on, generated and real."""

import json
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from training import camera
from training.generator import generate, optics
from training.generator.kinds import KINDS
from training.generator.shapes.branched import worms
from training.generator.shapes.canvas import Canvas
from training.generator.shapes.jostled import discs
from training.labelled import Labelled
from training.noise import Random
from training.real import RealImages

each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.stain.__name__)


def assert_sound(made, ndim):
    assert made.labels.ndim == len(made.spacing) == ndim
    assert made.labels.dtype == np.uint16
    assert made.spacing.min() == 1
    for channel in (made.image, made.second):
        if channel is not None:
            assert (channel.shape, channel.dtype) == (made.labels.shape, np.float32)
            assert np.isfinite(channel).any()
            assert not np.isinf(channel).any()
    assert (made.outer is None) == (made.inner is None)
    if made.outer is not None:
        np.testing.assert_array_equal(made.inner, made.outer * (made.inner > 0))
        assert any(np.array_equal(made.labels, each) for each in (made.outer, made.inner))


def disc(radius, side=64):
    return np.hypot(*(np.indices((side, side)) - side // 2)) < radius


@each_kind
@pytest.mark.parametrize("ndim", [2, 3])
def test_each_kind_draws_objects(kind, ndim):
    random = Random(ndim)
    images = [generate(random, ndim, kind) for _ in range(2)]
    for made in images:
        assert_sound(made, ndim)
    assert any(made.labels.any() for made in images)


@each_kind
def test_each_kind_copes_with_a_layout_that_holds_nothing(kind):
    bare = replace(kind, shapes={lambda random, ndim: Canvas.sized(random, ndim, 2, 3).layout(): 1})
    for ndim in (2, 3):
        made = generate(Random(0), ndim, bare)
        assert_sound(made, ndim)
        assert not made.labels.any()


def test_a_seed_fixes_the_series_though_layouts_are_used_again():
    one, other = Random(5), Random(5)
    for _ in range(20):
        first, second = (generate(random, 2, KINDS[0]) for random in (one, other))
        np.testing.assert_array_equal(first.image, second.image)


def test_the_series_has_second_channels_two_outlines_and_empty_fields():
    random = Random(1)
    images = [generate(random, 2) for _ in range(150)]
    assert 0.25 < np.mean([made.second is not None for made in images]) < 0.5
    assert 0.12 < np.mean([made.outer is not None for made in images]) < 0.32
    assert 0 < np.mean([not made.labels.any() for made in images]) < 0.15


def test_thin_fibres_are_packed_and_keep_their_size():
    labels = discs(Canvas.sized(Random(0), 2, 3, 24), 1.1, 0.02, 0.01).labels
    sizes = np.bincount(labels.ravel())[1:]
    assert (labels > 0).mean() > 0.7
    assert np.median(sizes[sizes > 0]) == pytest.approx(np.pi * 3**2, rel=0.25)


def test_worms_are_far_longer_than_wide():
    layout = worms(Random(0), 2)
    widths = 2 * layout.inradii[1:]
    lengths = np.bincount(layout.labels.ravel())[1:] / widths
    assert np.median(lengths / widths) > 4


def test_phase_contrast_shows_a_thin_object_dark_within_a_bright_halo():
    image = optics.phase_contrast(0.4 * disc(6).astype(np.float32), 6, 1, 0.5)
    assert image[0, 0] == pytest.approx(1, abs=0.01)
    assert image[32, 32] < 0.6
    assert image[32, 40] > 1.2


def test_widefield_haze_spreads_the_same_light_over_other_slices():
    stack = np.zeros((9, 64, 64), np.float32)
    stack[4] = disc(5)
    hazy = optics.widefield(stack, 2, np.inf)
    assert hazy[0].sum() == pytest.approx(hazy[4].sum(), rel=0.01)
    assert hazy[0].max() < 0.3 * hazy[4].max()


def test_crops_rescaling_and_frames_move_every_array_alike():
    outer, inner = disc(20).astype(np.uint16), disc(9).astype(np.uint16)
    channels = outer.astype(np.float32), inner.astype(np.float32)
    made = Labelled(channels[0], outer, np.ones(2), "bright", channels[1], outer, inner)
    random = Random(0)
    made = camera.rescaled(camera.cropped(made, random, np.array([50, 44])), np.array([1.7, 0.8]))
    assert ((made.image > 0.5) == made.outer).mean() > 0.97
    assert ((made.second > 0.5) == made.inner).mean() > 0.97
    blanked = 0
    for _ in range(300):
        taken = camera.photographed(made, random, 1)
        assert_sound(taken, 2)
        blank = np.isnan(taken.image)
        np.testing.assert_array_equal(blank, np.isnan(taken.second))
        assert not taken.outer[blank].any()
        blanked += blank.any()
    assert blanked


def write_set(folder, image, meta=(), **labels):
    folder.mkdir()
    about = {"train": True, "spacing": [1, 1], "appearance": "auto", **dict(meta)}
    (folder / "meta.json").write_text(json.dumps(about))
    for name, array in {"image": image, **labels}.items():
        tifffile.imwrite(folder / f"a_{name}.tif", array.astype(np.uint8))


def test_real_nerves_bring_their_axons(tmp_path):
    myelin = 200 * (disc(20) & ~disc(12))
    write_set(tmp_path / "nerves2d", myelin, {"surfaces": 2}, labels=disc(20), inner=disc(12))
    made = RealImages(tmp_path).draw(Random(0), 2)
    assert_sound(made, 2)
    assert made.inner.sum() / made.outer.sum() == pytest.approx((12 / 20) ** 2, abs=0.05)


def test_real_colours_become_two_channels_and_pasted_objects_are_labelled(tmp_path):
    labels = disc(6, 96)
    write_set(tmp_path / "nuclei2d", 240 - labels[..., None] * [150, 180, 60], labels=labels)
    real, random = RealImages(tmp_path), Random(0)
    images = [real.draw(random, 2) for _ in range(40)]
    assert np.mean([made.second is not None for made in images]) > 0.5
    crowded = [made for made in images if made.labels.max() > 1]
    assert crowded
    for made in crowded:
        assert_sound(made, 2)
        means = ndimage.mean(made.image, made.labels, np.unique(made.labels)[1:])
        assert np.all(means < np.nanquantile(made.image, 0.9))
