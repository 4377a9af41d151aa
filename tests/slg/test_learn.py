"""Learning from examples. tests/training/ holds its trainer to torch."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import expand_labels, find_boundaries
from slg.scoring import f1, ious, mean_iou

import napari_pqpbo as pq
from napari_pqpbo.core.masks import numbered
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.samples import nuclei
from napari_pqpbo.slg.costs.learned import glance
from napari_pqpbo.slg.costs.learned_estimates import filled
from napari_pqpbo.slg.learning import patches, teaching, training
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.examples import Teacher

FIRST, SECOND = (nuclei((144, 144), 12, radius=8, seed=seed) for seed in (0, 1))
WIDE, SECOND_WIDE = (expand_labels(each.labels, 2.5) for each in (FIRST, SECOND))
pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("briefly")]


def five(labels):
    return np.where(labels <= 5, labels, 0)


def outlined(sample, model=None):
    return pq.segment(sample.image, sample.centres, pq.Settings(model=model)).labels


@pytest.fixture(scope="module")
def generous():
    return pq.learn(FIRST.image, five(WIDE), threads=1)


def test_a_generous_taste_carries_to_another_image(generous):
    before, after = (mean_iou(outlined(SECOND, each), SECOND_WIDE) for each in (None, generous))
    assert after > max(before + 0.1, 0.8)
    assert f1(pq.find_objects(SECOND.image, pq.Settings(model=generous)).labels, SECOND_WIDE) > 0.95
    assert generous.summary.startswith("5 examples; IoU on examples left out: ")
    assert float(generous.summary.split()[7]) == pytest.approx(before, abs=0.06)


def test_so_it_does_in_3d():
    taught, other = (nuclei((32, 64, 64), 7, radius=7, seed=seed) for seed in (0, 1))
    model = pq.learn(taught.image, five(expand_labels(taught.labels, 2)), taught.centres)
    wanted = expand_labels(other.labels, 2)
    assert mean_iou(outlined(other, model), wanted) > mean_iou(outlined(other), wanted) + 0.15


def test_one_example_teaches_and_says_that_nothing_was_left_out():
    model = pq.learn(FIRST.image, WIDE == 3)
    assert "too few to leave out" in model.summary
    before, after = (mean_iou(outlined(SECOND, each), SECOND_WIDE) for each in (None, model))
    assert after > before + 0.05


def test_the_model_depends_on_neither_the_threads_nor_the_gain(generous):
    assert generous == pq.learn(FIRST.image * 2.0**70, five(WIDE), threads=3)


def test_objects_of_other_sizes_are_not_forgotten(generous):
    for shape, radius in [((300, 300), 36), ((64, 64), 4)]:
        other = nuclei(shape, 4, radius=radius, seed=2)
        # Examples of one size do not tell whether their margin is to grow with the object.
        readings = [expand_labels(other.labels, margin) for margin in (0, 2.5, 2.5 * radius / 8)]
        labels = outlined(other, generous)
        assert np.max([ious(labels, each) for each in readings], axis=0).min() > 0.7


def test_examples_add_up_and_count_once(generous):
    settings = pq.Settings(model=generous)
    model = pq.learn(
        SECOND.image, five(SECOND_WIDE), settings=settings, more=[(FIRST.image, five(WIDE))]
    )
    assert model.examples == 10
    assert float(model.summary.split()[7]) > 0.78  # It began where the first one ended.
    assert mean_iou(outlined(FIRST, model), WIDE) > mean_iou(outlined(FIRST, generous), WIDE)


def two_kinds(seed):
    """Discs, and rings of the same size and brightness; with the labels of the discs."""
    sample = nuclei((176, 176), 16, radius=9, seed=seed)
    rings = np.where(sample.labels % 2 == 0, sample.labels, 0)
    holes = ndimage.binary_erosion(rings > 0, iterations=5)
    return sample, sample.image * np.where(holes, 0.45, 1), sample.labels - rings


def chances_of_an_object(model):
    """For the discs and for the rings of another image."""
    sample, image, _ = two_kinds(1)
    volume = ImageVolume(image, None, None)
    settings = filled(volume, pq.Settings(model=model))
    chances = glance(volume, volume.to_engine(sample.centres), settings, 3, 1, None).verdicts[:, 1]
    return chances[::2].mean(), chances[1::2].mean()


def test_only_a_complete_image_teaches_that_the_rest_is_background(monkeypatch):
    _, image, discs = two_kinds(0)
    discs = expand_labels(discs, 1.5)
    assert min(chances_of_an_object(pq.learn(image, discs))) > 0.95
    monkeypatch.setattr(teaching, "STEPS", (160,) * 4)
    monkeypatch.setattr(teaching, "WAYS", (1,) * 4)
    wanted, unwanted = chances_of_an_object(pq.learn(image, discs, complete=True))
    assert wanted > 0.95
    assert unwanted < 0.6


def test_deleted_objects_teach_what_is_not_wanted(monkeypatch):
    sample, image, _ = two_kinds(0)
    notes = pq.Annotation(image)
    ids = notes.add(sample.centres)
    notes.accept(ids[::2])
    notes.remove(ids[1::2])
    monkeypatch.setattr(teaching, "STEPS", (128,) * 4)
    monkeypatch.setattr(teaching, "WAYS", (1,) * 4)
    wanted, unwanted = chances_of_an_object(notes.learn())
    assert wanted > 0.95
    assert unwanted < 0.6


def test_where_learning_would_not_help_it_says_so_and_changes_nothing(monkeypatch):
    monkeypatch.setattr(training, "RATE", 0.3)  # It wrecks the network.
    notes = pq.Annotation(FIRST.image)
    notes.accept(notes.add(FIRST.centres)[:8])
    with pytest.warns(UserWarning, match="would not help.* before, .* after"):
        model = notes.learn()
    assert notes.settings.model is None
    np.testing.assert_array_equal(outlined(SECOND, model), outlined(SECOND))


def test_examples_come_from_several_images_or_frames():
    two = [labels * (labels <= 2) for labels in (WIDE, SECOND_WIDE)]
    model = pq.learn(FIRST.image, two[0], more=iter([(SECOND.image, two[1])]))
    notes = pq.Annotation(np.array([FIRST.image, SECOND.image]), time_axis=0)
    for notes.frame, labels in enumerate(two):
        notes.adopt(labels)
    assert (model.examples, notes.learn()) == (4, model)


def cells_of(sample):
    """A channel of nuclei and a faint one of cells, and the cells' labels."""
    cells = expand_labels(sample.labels, 7)
    faint = ndimage.gaussian_filter(1.0 * (cells > 0) - find_boundaries(cells), 1)
    noise = np.random.default_rng(0).normal(0, 0.3, cells.shape)
    return np.stack([sample.image, faint + noise]), cells


def test_examples_tell_the_channel():
    image, cells = cells_of(FIRST)
    with warnings.catch_warnings():  # The channel may be all that it takes.
        warnings.filterwarnings("ignore", "learning would not help")
        settings = pq.Settings(model=pq.learn(image, five(cells), channel_axis=0))
    assert mean_iou(pq.segment(image, FIRST.centres, settings, channel_axis=0).labels, cells) > 0.8
    assert f1(pq.find_objects(image, settings, channel_axis=0).labels, cells) > 0.9
    with pytest.raises(ValueError, match="learned on 2 channels, but the image has 3"):
        pq.segment(image[[0, 0, 1]], FIRST.centres, settings, channel_axis=0)


@pytest.mark.parametrize("inner_is_drawn", [True, False])
def test_two_outlines_are_learned_and_one_that_is_not_drawn_stays(inner_is_drawn):
    (image, cells), (other, other_cells) = cells_of(FIRST), cells_of(SECOND)
    wide, settings = five(expand_labels(cells, 3)), pq.Settings(surfaces=2)
    labels = (wide, WIDE) if inner_is_drawn else wide
    model = pq.learn(image, labels, channel_axis=0, settings=settings)
    before, after = (
        pq.segment(other, SECOND.centres, replace(settings, model=each), channel_axis=0)
        for each in (None, model)
    )
    wanted = expand_labels(other_cells, 3)
    assert mean_iou(after.labels, wanted) > mean_iou(before.labels, wanted) + 0.05
    assert (
        mean_iou(after.inner_labels, SECOND_WIDE if inner_is_drawn else before.inner_labels) > 0.8
    )


class Endless:
    """A huge image that counts the pixels that are read of it."""

    shape, dtype, read = (10**6, 10**6), np.uint8, 0

    def __getitem__(self, box):
        shape = [axis.stop - axis.start for axis in box]
        self.read += np.prod(shape)
        return np.zeros(shape, np.uint8)


def test_only_a_limited_part_of_the_images_is_read_and_kept(monkeypatch):
    monkeypatch.setattr(patches, "MOST_VALUES", 5 * 514**2)
    image, square, nowhere = Endless(), np.ones((9, 9), np.uint8), np.empty((0, 2))
    examples = [Mask((5000 * k + step, 7000), square) for k in range(20) for step in (0, 30)]
    teacher = Teacher(ImageVolume(image, None, None), examples, nowhere, nowhere, False)
    kept = patches.cut_patches([teacher] * 10, Random(0))
    assert [np.bincount(each.labels.ravel())[each.own].tolist() for each in kept] == [[81, 81]] * 5
    assert image.read < 40 * 514**2


def test_progress_rises_and_cancels():
    told = []

    def progress(done):
        told.append(done)
        if done > 0.3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        pq.learn(FIRST.image, five(WIDE), progress=progress)
    assert told == sorted(told)
    assert told[-1] < 0.5


def test_examples_come_as_people_save_them():
    labels = np.zeros((20, 50), int)
    labels[2:9, 2:9], labels[9:16, 4:11], labels[5:15, 30:40] = 1, 2, 3
    palette = np.array([(0, 0, 0, 0), (255, 0, 0, 255), (0, 0, 0, 255), (255, 0, 0, 255)], np.uint8)
    on_white = np.array([(255, 255, 255), (9, 0, 0), (0, 9, 0), (0, 0, 9)])

    def sizes(saved):
        return sorted(np.unique(numbered(saved, labels.shape), return_counts=True)[1])[:-1]

    assert sizes(palette[labels]) == sizes(on_white[labels]) == sizes(labels**9) == [49, 49, 100]
    assert sizes(labels > 0) == sizes(np.uint8(255) * (labels > 0)) == [98, 100]


@pytest.mark.parametrize(
    ("labels", "settings", "cause"),
    [
        (np.eye(144, dtype=int) * (np.arange(144) < 5), {}, "too little to learn from"),
        (WIDE, {"costs": "classic"}, "nothing can be learned for classic costs"),
    ],
)
def test_with_nothing_to_learn_it_says_so_and_changes_nothing(labels, settings, cause):
    with pytest.warns(UserWarning, match=cause):
        assert pq.learn(FIRST.image, labels, settings=pq.Settings(**settings)) == pq.Model()


@pytest.mark.parametrize(
    "labels", [np.zeros((3, 3)), np.full((30, 30), 0.5), np.full((30, 30), -1)]
)
def test_bad_examples_are_refused(labels):
    with pytest.raises(ValueError, match="example_labels"):
        pq.learn(np.eye(30), labels)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"centres": FIRST.centres, "complete": True}, "7 of the centres lie in no label"),
        ({"more": [(np.ones((4, 9, 9)), np.ones((4, 9, 9), int))]}, "must be alike"),
        ({"more": [(FIRST.image, (WIDE, WIDE))]}, "two surfaces"),
    ],
)
def test_contradictions_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        pq.learn(FIRST.image, five(WIDE), **given)
