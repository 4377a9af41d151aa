import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import expand_labels, find_boundaries
from slg.scoring import f1, mean_iou

import napari_pqpbo as pq
from napari_pqpbo import _native
from napari_pqpbo.core.masks import numbered
from napari_pqpbo.samples import nerve_bundle, nuclei
from napari_pqpbo.slg.costs import learned
from napari_pqpbo.slg.learning import last_block

VERSION_1 = Path(__file__).with_name("model-version-1.json")
CLASSIC = pq.Settings(costs="classic")


def five(labels):
    return np.where(labels <= 5, labels, 0)


@pytest.mark.parametrize(("shape", "count", "radius"), [((160, 160), 16, 9), ((36, 72, 72), 9, 7)])
def test_a_generous_taste_carries_to_another_image(shape, count, radius):
    taught, other = (nuclei(shape, count, radius=radius, seed=seed) for seed in (0, 1))
    model = pq.learn(taught.image, five(expand_labels(taught.labels, 2.5)), taught.centres)
    wanted = expand_labels(other.labels, 2.5)
    before = mean_iou(pq.segment(other.image, other.centres).labels, wanted)
    after = mean_iou(
        pq.segment(other.image, other.centres, pq.Settings(model=model)).labels, wanted
    )
    assert after > max(before + 0.1, 0.8)


def test_under_classic_costs_examples_tell_the_appearance():
    sample = nuclei((160, 160), 16)
    image = ndimage.gaussian_filter(find_boundaries(sample.labels) * 1.0, 1)
    model = pq.learn(image, five(sample.labels), settings=CLASSIC)
    result = pq.segment(image, sample.centres, pq.Settings(model=model))
    assert result.settings.appearance == "bright_rim"
    assert mean_iou(result.labels, sample.labels) > 0.85


@pytest.fixture(scope="module")
def generous():
    sample = nuclei((128, 128), 12, radius=8)
    wanted = expand_labels(sample.labels, 2)
    return sample, wanted, pq.learn(sample.image, five(wanted), threads=1)


def test_learning_is_seeded(generous):
    sample, wanted, model = generous
    assert model == pq.learn(sample.image, five(wanted), threads=3)


def test_a_model_holds_all_that_it_needs(generous, tmp_path, monkeypatch):
    sample, _, model = generous
    labels = pq.segment(sample.image, sample.centres, pq.Settings(model=model)).labels
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 2
    other = {name: each // 2 for name, each in learned.shipped_weights().items()}
    monkeypatch.setattr(learned, "shipped_network", lambda: _native.Network(other))
    settings = pq.Settings(model=pq.Model.load(tmp_path / "model.json"))
    np.testing.assert_array_equal(pq.segment(sample.image, sample.centres, settings).labels, labels)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"radius": -1}, "radius"),
        ({"channel": [0]}, "channel"),
        ({"channel": None}, "incomplete"),
        ({"weights": {"version": {"shape": [1], "values": "AwA="}}}, "other inputs"),
        ({"weights": {"version": {"shape": [1], "values": "AQA="}}}, "missing"),
        ({"weights": {"version": {"shape": [10**12], "values": "AQA="}}}, "reshape"),
    ],
)
def test_a_faulty_taste_is_refused(generous, change, message, tmp_path):
    stored = generous[2]._to_json()
    change = change if "weights" in change else {"taste": stored["taste"] | change}
    (tmp_path / "m.json").write_text(json.dumps(stored | change))
    with pytest.raises(ValueError, match=message):
        pq.Model.load(tmp_path / "m.json")


@pytest.mark.parametrize("settings", [pq.Settings(), CLASSIC])
def test_where_learning_would_not_help_it_says_so_and_changes_nothing(settings):
    sample = nuclei((128, 128), 12)
    notes = pq.Annotation(sample.image, settings)
    notes.accept(notes.add(sample.centres)[:5])
    revision = notes._work.history.revision
    with pytest.warns(UserWarning, match="would not help"):
        model = notes.learn()
    assert notes._work.history.revision == revision
    taught = pq.segment(sample.image, sample.centres, replace(settings, model=model))
    np.testing.assert_array_equal(
        taught.labels, pq.segment(sample.image, sample.centres, settings).labels
    )


def test_examples_come_from_several_images_or_frames():
    samples = [nuclei((96, 96), 7, radius=8, seed=seed) for seed in range(3)]
    two = [expand_labels(each.labels, 2) for each in samples]
    two = [labels * (labels <= 2) for labels in two]
    first, *more = zip([each.image for each in samples], two, strict=True)
    model = pq.learn(*first, more=more)
    notes = pq.Annotation(np.array([each.image for each in samples]), time_axis=0)
    for notes.frame, labels in enumerate(two):
        notes.adopt(labels)
    assert (model.examples, notes.learn()) == (6, model)


def test_examples_tell_the_channel():
    sample = nuclei((160, 160), 9, radius=8)
    cells = expand_labels(sample.labels, 7)
    faint = ndimage.gaussian_filter(1.0 * (cells > 0) - find_boundaries(cells), 1)
    image = np.stack([sample.image, faint + np.random.default_rng(0).normal(0, 0.3, cells.shape)])
    settings = pq.Settings(model=pq.learn(image, five(cells), channel_axis=0))
    assert mean_iou(pq.segment(image, sample.centres, settings, channel_axis=0).labels, cells) > 0.8
    assert f1(pq.find_objects(image, settings, channel_axis=0).labels, cells) > 0.9
    with pytest.raises(ValueError, match="learned on 2 channels, but the image has 3"):
        pq.segment(image[[0, 0, 1]], sample.centres, settings, channel_axis=0)


def test_examples_come_as_people_save_them():
    labels = np.zeros((20, 50), int)
    labels[2:9, 2:9], labels[9:16, 4:11], labels[5:15, 30:40] = 1, 2, 3
    palette = np.array([(0, 0, 0, 0), (255, 0, 0, 255), (0, 0, 0, 255), (255, 0, 0, 255)], np.uint8)
    on_white = np.array([(255, 255, 255), (9, 0, 0), (0, 9, 0), (0, 0, 9)])

    def sizes(saved):
        return sorted(np.unique(numbered(saved, labels.shape), return_counts=True)[1])[:-1]

    assert sizes(palette[labels]) == sizes(on_white[labels]) == sizes(labels**9) == [49, 49, 100]
    assert sizes(labels > 0) == sizes(np.uint8(255) * (labels > 0)) == [98, 100]


def test_the_slopes_are_those_of_the_loss():
    random = np.random.default_rng(0)
    weights = [each.astype(float) for each in last_block.weights_in(learned.shipped_weights())]
    width = len(weights[0])
    inputs = (random.normal(0, 0.3, (3, 8, *shape)) for shape in [(32, 4 * width), (2 * width,)])
    fans = last_block.Fans(*inputs, random.uniform(8, 24, (3, 32)), np.full(3, 0.2))

    def loss(weights):
        found, (hits, inner, outer) = last_block.chances(weights, fans), last_block._aims(fans)
        iou = (found * inner).sum((1, 2)) / (found * outer).sum((1, 2))
        return np.mean(-(hits * np.log(found)).sum(2).mean(1) / 2 - 2 * iou)

    for index, slope in enumerate(last_block.slopes(weights, fans)):
        move = random.normal(0, 1e-7, slope.shape)
        moved = [each + move if k == index else each for k, each in enumerate(weights)]
        assert loss(moved) - loss(weights) == pytest.approx((slope * move).sum(), rel=0.01)


def test_tubes_are_learned_from_their_lines():
    sample = nerve_bundle((12, 90, 90), 7, radius=9)
    wanted = expand_labels(sample.labels, 2)
    model = pq.learn(sample.image, five(wanted), sample.centres, settings=sample.settings)
    settings = pq.Settings("bright_rim", "tube", 2, model=model)
    assert mean_iou(pq.segment(sample.image, sample.centres, settings).labels, wanted) > 0.85


def test_too_little_says_so_and_changes_nothing():
    sample = nuclei((96, 96), 10)
    with pytest.warns(UserWarning, match="too little to learn from: 2 usable"):
        model = pq.learn(sample.image, np.where(sample.labels <= 2, sample.labels, 0))
    assert model.examples == 0
    labels = pq.segment(sample.image, sample.centres, pq.Settings(model=model)).labels
    np.testing.assert_array_equal(labels, pq.segment(sample.image, sample.centres).labels)


@pytest.mark.parametrize(
    ("shape", "settings", "cause"),
    [
        ((20, 40, 40), {}, "not for blobs in 3D"),
        ((60, 60), {"appearance": "foreground_probability"}, "another appearance"),
        ((60, 60), {"costs": "learned"}, "for classic costs"),
    ],
)
def test_a_classic_model_for_other_objects_is_refused(shape, settings, cause):
    sample, model = nuclei(shape, 3), pq.Model.load(VERSION_1)
    with pytest.raises(ValueError, match=cause):
        pq.segment(sample.image, sample.centres, pq.Settings(model=model, **settings))


@pytest.mark.parametrize("settings", [{"costs": "classic"}, {"surfaces": 2}])
def test_a_network_that_the_settings_would_not_use_is_refused(generous, settings):
    sample, _, model = generous
    settings = pq.Settings(model=model, **settings)
    with pytest.raises(ValueError, match="the model was not learned for"):
        pq.segment(sample.image, sample.centres, settings)
    with pytest.raises(ValueError, match="the model was not learned for"):
        pq.find_objects(sample.image, settings)


def test_version_1_opens_whole_and_still_grows_discs(tmp_path):
    model = pq.Model.load(VERSION_1)
    model.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(VERSION_1.read_text())
    disc = np.hypot(*np.mgrid[-20:20, -20:20]) < 9
    radius = pq.segment(disc, [(20, 20)], pq.Settings(model=model)).table.radius[0]
    assert radius == pytest.approx(11, abs=0.7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "update napari-pqpbo"),
        ({"format": None}, "format"),
        ({"examples": -1}, "examples"),
        ({"weights": {"outer filled circle": [[0.0]]}}, "38 weights"),
        ({"weights": {"outer filled circle": [[float("nan")] * 38]}}, "not a number"),
        ({"weights": {"square": []}}, "unknown"),
    ],
)
def test_a_faulty_model_is_refused(change, message, tmp_path):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        pq.Model.load(tmp_path / "m.json")


@pytest.mark.parametrize(
    "labels", [np.zeros((3, 3)), np.full((30, 30), 0.5), np.full((30, 30), -1)]
)
def test_bad_examples_are_refused(labels):
    with pytest.raises(ValueError, match="example_labels"):
        pq.learn(np.eye(30), labels)
