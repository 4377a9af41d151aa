"""What learned costs promise beyond classic ones."""

import json
import time
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import find_boundaries
from slg.scoring import ious, mean_iou

import napari_pqpbo as pq
from napari_pqpbo import _native
from napari_pqpbo.io.settings_files import read_settings, write_settings
from napari_pqpbo.samples import nuclei
from napari_pqpbo.slg.costs.learned import shipped_weights

SAMPLE = nuclei((140, 140), 18)
IMAGE, CENTRES, TRUTH = SAMPLE.image.astype(float), SAMPLE.centres, SAMPLE.labels
CONTRAST = np.median(IMAGE[TRUTH > 0]) - np.median(IMAGE[TRUTH == 0])


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=IMAGE.shape)


def at_clicks(size):
    away = np.ones(IMAGE.shape, bool)
    away[tuple(np.rint(CENTRES).astype(int).T)] = False
    return np.exp(-0.5 * (ndimage.distance_transform_edt(away) / size) ** 2)


@pytest.mark.parametrize(
    ("settings", "costs"),
    [
        (pq.Settings(), "learned"),
        (pq.Settings("bright_rim"), "learned"),
        (pq.Settings(costs="classic"), "classic"),
        (pq.Settings(surfaces=2), "learned"),
        (pq.Settings("foreground_probability"), "learned"),
        (pq.Settings("boundary_probability"), "classic"),
    ],
)
def test_the_result_tells_its_costs_confidence_and_time(settings, costs):
    began = time.perf_counter()
    result = pq.segment(IMAGE, CENTRES, settings)
    took = time.perf_counter() - began
    assert result.settings.costs == costs
    assert None not in (
        getattr(result.settings, n) for n in ("radius", "max_radius", "rays", "steps")
    )
    assert list(result.seconds) == ["costs", "solve", "paint"]
    assert 0 < min(result.seconds.values()) < sum(result.seconds.values()) <= took
    confidence = result.table.confidence
    assert confidence.isna().all() if costs == "classic" else confidence.between(0, 1).all()


def test_a_results_settings_can_go_on_to_what_the_network_does_not_serve():
    settings = replace(pq.segment(IMAGE, CENTRES).settings, appearance="boundary_probability")
    with pytest.warns(UserWarning, match="learned costs do not serve maps of boundaries"):
        assert pq.segment(IMAGE, CENTRES, settings).settings.costs == "classic"


def test_settings_of_version_1_mean_classic_costs(tmp_path):
    path = tmp_path / "settings.json"
    write_settings(path, pq.Settings(gap=1))
    assert read_settings(path)[0] == pq.Settings(gap=1)
    stored = json.loads(path.read_text())
    del stored["settings"]["costs"]
    path.write_text(json.dumps({**stored, "version": 1}))
    assert read_settings(path)[0] == pq.Settings(gap=1, costs="classic")


def test_each_object_finds_its_own_look():
    rims = ndimage.gaussian_filter(find_boundaries(TRUTH) * 1.0, 0.7) + 0.05 * noise()
    looks = [IMAGE / CONTRAST, -IMAGE / CONTRAST, rims, -rims]
    image = np.hstack([look - np.median(look[TRUTH == 0]) for look in looks])
    centres = np.concatenate([CENTRES + (0, 140 * k) for k in range(4)])
    truth = np.hstack([(TRUTH + 18 * k) * (TRUTH > 0) for k in range(4)])
    assert ious(pq.segment(image, centres).labels, truth).reshape(4, -1).mean(1).min() > 0.82


def test_a_stray_click_harms_no_distant_object_and_is_doubted():
    stray = np.unravel_index(ndimage.distance_transform_edt(TRUTH == 0).argmax(), TRUTH.shape)
    result, clean = pq.segment(IMAGE, [*CENTRES, stray]), pq.segment(IMAGE, CENTRES)
    assert ious(result.labels * (result.labels < 19), clean.labels).min() > 0.9
    assert result.table.doubtful.tolist() == [False] * 18 + [True]


DISTURBED = {
    "bright spot": lambda: IMAGE + 4 * CONTRAST * at_clicks(1.5),
    "hole": lambda: IMAGE - CONTRAST * at_clicks(1.5),
    "dead pixels": lambda: np.where(noise() > 2.6, np.nan, IMAGE),
}


@pytest.mark.parametrize("name", DISTURBED)
def test_flaws_change_little(name):
    clean = mean_iou(pq.segment(IMAGE, CENTRES).labels, TRUTH)
    assert mean_iou(pq.segment(DISTURBED[name](), CENTRES).labels, TRUTH) > clean - 0.05


@pytest.mark.parametrize("fill", [0, np.nan, 60_000])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_frame_that_cuts_objects_acts_as_the_border_does(fill, lazy):
    inside = CENTRES[CENTRES[:, 1] < 88]
    image = IMAGE[:, :90] + 5 * CONTRAST
    framed = np.pad(image, 30, constant_values=fill)
    labels = pq.segment(da.from_array(framed, 64) if lazy else framed, inside + 30).labels
    assert mean_iou(labels, np.pad(pq.segment(image, inside).labels, 30)) > 0.93


@pytest.mark.parametrize("other", ["noise", "constant", "unrelated", "voids"])
def test_a_useless_channel_is_left_out(other):
    channel = {
        "noise": 30 * CONTRAST * noise(),
        "constant": np.full(IMAGE.shape, 1e5),
        "unrelated": 10.0 * nuclei(IMAGE.shape, 18, seed=5).image,
        "voids": np.full(IMAGE.shape, np.nan),
    }[other]
    result = pq.segment(np.stack([channel, IMAGE]), CENTRES, channel_axis=0)
    assert result.settings.channel == (0, 1)
    # The network still sees it, as evidence.
    assert (
        mean_iou(result.labels, TRUTH) > mean_iou(pq.segment(IMAGE, CENTRES).labels, TRUTH) - 0.02
    )


def test_more_smoothness_gives_shorter_outlines():
    image = IMAGE + 0.5 * CONTRAST * noise()
    results = (pq.segment(image, CENTRES, pq.Settings(smoothness=s)) for s in (0, 20))
    rough, smooth = (np.abs(np.diff(r._outlines.heights[:, 0, 0])).sum() for r in results)
    assert smooth < 0.5 * rough


def test_one_mark_mends_a_whole_side():
    y, x = np.mgrid[-40:40, -40:40]
    whole = np.hypot(y, x / 1.5) < 16
    image = ndimage.gaussian_filter(whole * np.where(x < 6, 1, 0.12), 1) + 0.04 * noise()[:80, :80]
    notes = pq.Annotation(image)
    notes.add((40, 32))
    before = mean_iou(notes.labels, whole * 1)
    notes.mark(1, (40, 63.5), "boundary")
    assert before < 0.8 < 0.85 < mean_iou(notes.labels, whole * 1)


def test_a_faint_speck_is_not_taken_for_the_whole_image():
    speck = np.hypot(*np.mgrid[-50:50, -50:50] - 0.3) < 2
    for seed in range(8):
        image = ndimage.gaussian_filter(speck * 1.0, 0.8)
        image += np.random.default_rng(seed).normal(0, 0.1, speck.shape)
        assert 1.5 < pq.segment(image, [(51, 51)]).table.radius[0] < 3.5


def test_weights_that_make_no_network_are_refused():
    weights = shipped_weights()
    for name in set(weights) - {"version"}:
        with pytest.raises(ValueError, match="network's"):
            _native.Network({**weights, name: weights[name][1:]})


@pytest.mark.parametrize("radii", [(0, 10, 0), (0, 10, 8), (7, 10, 7)])
def test_objects_in_very_thick_slices_take_only_their_own(radii):
    distance = np.hypot(*np.mgrid[-32:32, -32:32])
    truth = np.pad([distance < radius for radius in radii], ((3, 3), (0, 0), (0, 0)))
    image = 40 + 150 * truth + np.random.default_rng(0).normal(0, 8, truth.shape)
    labels = pq.segment(image, [(4, 32, 32)], spacing=(16, 1, 1)).labels
    np.testing.assert_array_equal(labels.any((1, 2)), truth.any((1, 2)))
