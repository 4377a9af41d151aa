"""Finding objects with no clicks, and finding the rest after a few."""

from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import expand_labels, find_boundaries
from slg.flaws import EMPTY_FIELDS, FLAWS
from slg.scoring import f1

import napari_pqpbo as pq
from napari_pqpbo.samples import nerve_bundle, nuclei
from napari_pqpbo.slg.finding import find, search

FLAT = nuclei((150, 150), 20)


def noisy(image, noise=0.05):
    return ndimage.gaussian_filter(image * 1.0, 0.8) + np.random.default_rng(0).normal(
        0, noise, image.shape
    )


def discs(shape, middles, radii):
    y, x = np.indices(shape)
    inside = [np.hypot(y - a, x - b) < r for (a, b), r in zip(middles, radii, strict=True)]
    return np.select(inside, range(1, len(inside) + 1))


def count(result):
    return len(result.table)


@pytest.fixture
def searches(monkeypatch):
    """The blocks that have been searched."""
    blocks, run = [], search.Search.run
    monkeypatch.setattr(search.Search, "run", lambda s, b, p: blocks.append(b) or run(s, b, p))
    return blocks


LOOKS = {
    "bright": lambda: (FLAT.image, None),
    "dark": lambda: (-1e-9 * FLAT.image, None),
    "rims": lambda: (noisy(find_boundaries(FLAT.labels)), None),
    "colour": lambda: (np.exp(-FLAT.image[..., None] / FLAT.image.max() * (2, 1.5, 0.4)), -1),
    "beside noise": lambda: (np.stack([noisy(0 * FLAT.labels, 1e4), FLAT.image]), 0),
    **{name: lambda flaw=flaw: (flaw(FLAT), None) for name, flaw in FLAWS.items()},
}


@pytest.mark.parametrize("look", LOOKS)
def test_objects_of_any_look_are_found(look):
    image, channel_axis = LOOKS[look]()
    assert f1(pq.find_objects(image, channel_axis=channel_axis).labels, FLAT.labels) > 0.9


@pytest.mark.parametrize("rims", [False, True])
def test_a_volume_with_thick_slices(rims):
    sample = nuclei((24, 72, 72), 8, spacing=(2, 1, 1))
    image = noisy(find_boundaries(sample.labels, mode="inner")) if rims else sample.image
    assert f1(pq.find_objects(image, spacing=sample.spacing).labels, sample.labels) > 0.9


def test_two_surfaces_are_found():
    sample = nerve_bundle((3, 110, 110), 12)
    result = pq.find_objects(sample.image[1], pq.Settings("bright_rim", surfaces=2))
    assert f1(result.inner_labels, sample.inner_labels[1]) > 0.9


def test_sizes_may_differ_unless_a_radius_is_given():
    middles = [*((20, 20 + 30 * n) for n in range(10)), (130, 80), (130, 230)]
    truth = discs((210, 320), middles, [5] * 10 + [45] * 2)
    assert f1(pq.find_objects(noisy(truth > 0)).labels, truth) == 1
    assert [count(pq.find_objects(noisy(truth > 0), pq.Settings(radius=r))) for r in (6, 40)] == [
        10,
        2,
    ]


@pytest.mark.parametrize("field", EMPTY_FIELDS)
def test_an_empty_field_gives_an_empty_result(field):
    result = pq.find_objects(EMPTY_FIELDS[field]())
    assert (count(result), result.labels.any(), result.energy) == (0, False, 0)
    assert len(pq.Annotation(EMPTY_FIELDS[field]()).find_rest()) == 0


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 9), (2, 2), (3, 3, 3), (2, 30, 30), (1, 1, 7), (9, 1, 1)]
)
def test_tiny_images_do_no_harm(shape):
    assert (
        pq.find_objects(np.random.default_rng(0).random(shape), strictness=0).labels.shape == shape
    )


def test_strictness_nests():
    image = FLAT.image + noisy(0 * FLAT.labels, 0.3 * FLAT.image.max())
    counts = [count(pq.find_objects(image, strictness=each)) for each in (0, 0.5, 1)]
    assert counts[0] >= counts[1] > counts[2]
    for wrong in (-0.1, np.nan, "high"):
        with pytest.raises((ValueError, TypeError), match="strictness"):
            pq.find_objects(image, strictness=wrong)


def test_blocks_threads_and_laziness_change_no_object(monkeypatch, searches):
    monkeypatch.setitem(find.BLOCK_VOXELS, 2, 60 * 60)
    labels = pq.find_objects(FLAT.image, threads=1).labels
    assert (f1(labels, FLAT.labels), len(searches)) == (1, 9)
    lazy = pq.find_objects(da.from_array(FLAT.image, 37), threads=3)
    np.testing.assert_array_equal(lazy.labels, labels)


def test_progress_ends_at_one_and_cancels():
    seen, notes = [], pq.Annotation(FLAT.image)
    pq.find_objects(FLAT.image, progress=seen.append)
    assert (np.diff(seen).min() > -1e-9, seen[-1]) == (True, 1)
    with pytest.raises(ZeroDivisionError):
        notes.find_rest(lambda done: 1 / (done < 0.3))
    assert (len(notes.objects), len(notes.find_rest())) == (0, 20)


def test_the_rest_is_one_step_and_moves_nothing(searches, tmp_path):
    notes = pq.Annotation(FLAT.image)
    notes.add(FLAT.centres[:6])
    before = notes.labels.copy()
    assert len(notes.find_rest()) == 14
    after = notes.labels.copy()
    assert f1(after, FLAT.labels) == 1
    moved = (before != after) & ((before > 0) | (after <= 6))
    assert ndimage.maximum_filter(after > 6, 5)[moved].all()
    notes.save(tmp_path / "a.pqpbo")
    loaded = pq.Annotation.load(tmp_path / "a.pqpbo", FLAT.image)
    loaded.accept(1)
    assert (len(loaded.find_rest()), loaded.objects[20]._search) == (0, 1)
    searches.clear()
    notes.undo()
    np.testing.assert_array_equal(notes.labels, before)
    assert (len(notes.find_rest(strictness=0.3)), searches) == (14, [])


@pytest.mark.parametrize("channels", [False, True])
def test_with_nuclei_clicked_it_adds_neither_cells_nor_nucleoli(channels):
    middles = [(40 + 80 * (n // 4), 40 + 80 * (n % 4)) for n in range(12)]
    cells = discs((240, 320), middles, [34] * 12)
    truth = discs(cells.shape, middles[:10], [13] * 10)
    nucleoli = discs(cells.shape, np.add(middles, 5), [3.5] * 12) > 0
    parts = [noisy(0.5 * (cells > 0)), noisy((truth > 0) + 0.8 * nucleoli)]
    notes = pq.Annotation(
        np.array(parts) if channels else sum(parts), channel_axis=0 if channels else None
    )
    notes.adopt(truth * (truth <= 4))
    notes.find_rest()
    assert f1(notes.labels, truth) == 1


def test_a_deleted_object_and_its_like_are_not_found_again(tmp_path):
    middles = [(25 + 50 * (n // 4), 25 + 50 * (n % 4)) for n in range(12)]
    truth = discs((150, 200), middles, [12] * 12)
    image = noisy((truth > 0) * np.where(truth > 8, 1.9, 1))
    notes = pq.Annotation(image)
    notes.add(middles[:3])
    assert len(notes.find_rest()) == 9
    notes.undo()
    notes.remove(notes.add([middles[3], middles[8]]))
    notes.save(tmp_path / "a.pqpbo")
    notes = pq.Annotation.load(tmp_path / "a.pqpbo", image)
    notes.find_rest()
    assert f1(notes.labels, truth * ((truth <= 8) & (truth != 4))) == 1


def test_an_empty_frame_takes_after_another():
    truth = discs((120, 160), [(20, 20), (20, 60), (20, 100), (75, 80)], [6, 6, 6, 30])
    notes = pq.Annotation(np.array([noisy(truth > 0)] * 2), time_axis=0)
    notes.add([(20, 20)])
    notes.frame = 1
    assert len(notes.find_rest()) == 3


def test_a_field_with_nothing_like_the_models_examples_gives_no_objects():
    wanted = expand_labels(FLAT.labels, 2)
    model = pq.learn(FLAT.image, wanted * (wanted <= 5), spacing=0.5)
    classic = pq.Model.load(Path(__file__).with_name("model-version-1.json"))
    dark = FLAT.image.max() - FLAT.image
    for image, settings, spacing in [
        (FLAT.image, pq.Settings(model=model), 0.1),
        (dark, pq.Settings(model=model), 0.5),
        (dark, pq.Settings(model=model, radius=5), 0.5),
        (dark, pq.Settings(model=classic), 1),
    ]:
        with pytest.warns(UserWarning, match="nothing here is like"):
            assert count(pq.find_objects(image, settings, spacing)) == 0
    assert count(pq.find_objects(FLAT.image, pq.Settings(model=classic))) == 20


@pytest.mark.parametrize("asked", [pq.Settings(), pq.Settings(costs="classic")])
def test_estimates_that_are_passed_back_narrow_no_search(asked):
    y, x = np.mgrid[:100, :200]
    discs = np.hypot(y % 50 - 25, x % 50 - 25) < np.where(x < 150, 6, 18)
    image = 150 * ndimage.gaussian_filter(1.0 * discs, 1)
    image += np.random.default_rng(0).normal(40, 5, image.shape)
    first = pq.find_objects(image, asked)
    assert count(first) == 8
    np.testing.assert_array_equal(pq.find_objects(image, first.settings).labels, first.labels)
    assert count(pq.find_objects(image, replace(first.settings, radius=5))) == 6


def test_a_found_object_keeps_its_ellipsoid_until_its_click_is_moved(tmp_path):
    found, notes = pq.find_objects(FLAT.image).labels, pq.Annotation(FLAT.image)
    notes.find_rest()
    notes.save(tmp_path / "a.pqpbo")
    notes = pq.Annotation.load(tmp_path / "a.pqpbo", FLAT.image)
    np.testing.assert_array_equal(notes.labels, found)
    assert {*notes.result.table["source"]} == {"solved"}
    centres = [item.centre[0] for item in notes.objects.values()]
    for label, centre in enumerate(centres, 1):
        notes.move(label, centre)
    np.testing.assert_array_equal(notes.labels, pq.segment(FLAT.image, centres).labels)
    assert (notes.labels != found).any()
