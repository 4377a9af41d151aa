import itertools

import numpy as np
import pandas as pd
import pytest
import tifffile
from proposals import mean_best_overlap
from slg.flaws import EMPTY_FIELDS, FLAWS
from slg.scoring import f1

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.cli import main


@pytest.fixture(scope="module")
def flat():
    return samples.nuclei((128, 160), 14, seed=1)


def hits(found, truth):
    """How many objects have a centre, and how many centres there are."""
    under = truth[tuple(found.centres.round().astype(int).T)]
    return len(set(under) - {0}), len(under)


@pytest.mark.parametrize("seeds", ["peaks", "grid"])
def test_touching_nuclei_get_a_centre_each(flat, seeds):
    found = pq.propose(flat.image, seeds=seeds)
    assert f1(pq.segment(flat.image, found.centres).labels, flat.labels) > 0.9
    assert (np.diff(found.scores) <= 0).all()
    overlap, cuts = mean_best_overlap(found, flat.labels)
    assert overlap > 0.85
    assert len({region.voxels.tobytes() for region in found.pool()}) > 0.98 * cuts


@pytest.mark.parametrize("flaw", FLAWS)
def test_flaws_hide_no_nucleus_and_add_few(flat, flaw):
    found, proposed = hits(pq.propose(FLAWS[flaw](flat)), flat.labels)
    assert (found, proposed) == (14, pytest.approx(15, abs=1))


@pytest.mark.parametrize("field", EMPTY_FIELDS)
def test_an_empty_field_gives_no_proposals(field):
    found = pq.propose(EMPTY_FIELDS[field]())
    assert (found.centres.shape, list(found.pool())) == ((0, 2), [])


def test_a_volume_with_thick_slices():
    solid = samples.nuclei((20, 56, 64), 4, spacing=(1, 0.5, 0.5), seed=1)
    found = pq.propose(solid.image, spacing=solid.spacing)
    assert hits(found, solid.labels) == (4, 4)
    radii = (np.bincount(solid.labels.ravel())[1:] * 0.25 / (4 / 3 * np.pi)) ** (1 / 3)
    assert found.radii.mean() == pytest.approx(radii.mean(), rel=0.2)


def test_the_form_of_the_image_does_not_matter(flat):
    image = flat.image.astype(float)
    expected = pq.propose(image, threads=1).centres
    pair, inner = np.stack([image[::-1], image], -1), pq.Settings(surfaces=2, inner_channel=1)
    for found in (
        pq.propose(image, threads=3).centres,
        pq.propose(-1e-9 * image).centres,
        pq.propose(image[None], spacing=(9, 0.1, 0.1)).centres[:, 1:],
        pq.propose(pair, pq.Settings(channel=1), channel_axis=-1).centres,
        pq.propose(pair, inner, channel_axis=-1).centres,
    ):
        nearest = np.linalg.norm(found - expected[:, None], axis=2).argmin(1)
        assert sorted(nearest) == list(range(len(found)))  # Near ties may swap places.
        # The network's typical radius differs a little, which can tip one object to its next cut.
        offsets = np.sort(np.abs(found[nearest] - expected).max(1))
        assert offsets[-2] < 0.3
        assert offsets[-1] < 2


def test_the_radius_chooses_between_cells_and_their_nuclei():
    distance = np.hypot(*(np.mgrid[:160, :160] % 80 - 40))
    image = 1.0 * (distance < 28) + (distance < 7)
    for radius in (7, 28):
        found = pq.propose(image, pq.Settings(radius=radius, appearance="bright"))
        assert found.radii[:4] == pytest.approx([radius] * 4, rel=0.15)


@pytest.mark.parametrize("shape", [(1, 9), (2, 2), (5, 1), (3, 3, 3), (2, 30, 30), (1, 1, 7)])
def test_tiny_images_give_centres_inside_or_a_message(shape):
    image = np.random.default_rng(0).random(shape)
    centres = pq.propose(image).centres
    assert ((centres >= 0) & (centres < shape)).all()
    assert all(
        region.mask.ndim == len(shape) for region in pq.alternatives(image, [0] * len(shape))
    )


def test_alternatives_are_nested_and_one_is_the_object(flat):
    for label, radius in ((1, None), (3, None), (9, 13)):
        found = pq.alternatives(flat.image, flat.centres[label - 1], pq.Settings(radius=radius))
        sets = [set(map(tuple, region.voxels)) for region in found]
        assert len(sets) > 2
        assert all(small < large for small, large in itertools.pairwise(sets))
        truth = set(zip(*np.nonzero(flat.labels == label), strict=True))
        assert max(len(truth & one) / len(truth | one) for one in sets) > 0.8


def test_progress_ends_at_one_and_cancels(flat):
    seen = []
    pq.propose(flat.image, progress=seen.append)
    assert (np.diff(seen) > -1e-9).all()
    assert seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        pq.propose(flat.image, progress=lambda done: 1 / (done < 0.5))


def test_bad_input_is_named(flat):
    for call, message in [
        (lambda: pq.alternatives(np.full((40, 40), 3), (9, 9)), "blank"),
        (lambda: pq.propose(np.full((40, 40), np.inf)), "infinite"),
        (lambda: pq.propose(flat.image, seeds="corners"), "seeds must be one of"),
        (lambda: pq.propose(flat.image, pq.Settings(appearance="bright_rim")), "filled blobs"),
        (lambda: pq.propose(flat.image, pq.Settings(radius=1e4)), "larger than the image"),
        (lambda: pq.propose(np.broadcast_to(0, (9000,) * 3)), "GB of memory"),
        (lambda: pq.alternatives(flat.image, flat.centres), "one point"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_command_needs_no_centres(flat, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("image.tif", flat.image)
    assert main(["segment", "image.tif", "-o", "first.tif", "--proposed", "found.csv"]) == 0
    assert f1(tifffile.imread("first.tif"), flat.labels) > 0.9
    assert pd.read_csv("found.csv")["score"].between(0, 1).all()
    assert main(["segment", "image.tif", "-o", "second.tif", "found.csv"]) == 0
    np.testing.assert_array_equal(tifffile.imread("second.tif"), tifffile.imread("first.tif"))
    tifffile.imwrite("blank.tif", 0 * flat.image)
    assert main(["segment", "blank.tif", "-o", "third.tif"]) == 0
    assert "no objects" in capsys.readouterr().err
    assert not tifffile.imread("third.tif").any()
