"""The model's file, and which settings a model serves."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import napari_pqpbo as pq
from napari_pqpbo import _native
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.samples import nuclei
from napari_pqpbo.slg.costs import learned
from napari_pqpbo.slg.model import Taste, checksum, frozen

VERSION_1 = Path(__file__).with_name("model-version-1.json")
SAMPLE = nuclei((96, 96), 7)
WEIGHTS = learned.shipped_weights() | {"edge.bias": np.int16([-9000, -3000, 3000, 9000])}
VOXEL = Calibration("YX", (0.5, 0.5), "µm")
TASTE = Taste(4.5, 1, (1.0,), False, frozen(WEIGHTS), VOXEL, (0.7, 1.3), (1.0,))
MODEL = pq.Model(2, _taste=TASTE, _seen=("00ff", "ab12"), summary="2 examples (±0.01)")


def outlined(model, **settings):
    return pq.segment(SAMPLE.image, SAMPLE.centres, pq.Settings(model=model, **settings)).labels


def loaded(stored, folder):
    (folder / "m.json").write_text(json.dumps(stored))
    return pq.Model.load(folder / "m.json")


def test_a_model_holds_all_that_it_needs(tmp_path, monkeypatch):
    labels = outlined(MODEL)
    assert (labels != outlined(None)).any()
    MODEL.save(tmp_path / "model.json")
    other = {name: each // 2 for name, each in learned.shipped_weights().items()}
    monkeypatch.setattr(learned, "shipped_network", lambda: _native.Network(other))
    again = pq.Model.load(tmp_path / "model.json")
    assert (again, again.summary) == (MODEL, MODEL.summary)
    np.testing.assert_array_equal(outlined(again), labels)


def test_any_changed_character_is_noticed(tmp_path):
    MODEL.save(tmp_path / "model.json")
    data, random = (tmp_path / "model.json").read_bytes(), np.random.default_rng(0)
    for at in [data.index(b'"version": 3') + 11, *range(0, 500, 9), *random.choice(len(data), 20)]:
        (tmp_path / "m.json").write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        with pytest.raises(ValueError, match=r"m\.json cannot be read"):
            pq.Model.load(tmp_path / "m.json")


def test_another_layout_of_the_file_is_no_damage(tmp_path):
    assert loaded(dict(reversed(MODEL._to_json().items())), tmp_path) == MODEL


def test_version_2_has_no_checksum(tmp_path):
    stored = {name: MODEL._to_json()[name] for name in ("format", "examples", "weights")}
    stored |= {"version": 2, "taste": {"radius": 9, "sign": 1, "channel": [1], "hinted": False}}
    expected = Taste(9, 1, (1,), False, TASTE.network)
    assert loaded(stored, tmp_path) == replace(MODEL, _taste=expected, _seen=())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"radius": -1}, "radius"),
        ({"channel": [0]}, "channel"),
        ({"channel": None}, "incomplete"),
        ({"inner_channel": [1, 2]}, "inner_channel"),
        ({"sizes": [1]}, "sizes"),
        ({"weights": {"version": {"shape": [1], "values": "AwA="}}}, "other inputs"),
        ({"weights": {"version": {"shape": [1], "values": "AQA="}}}, "missing"),
        ({"weights": {"version": {"shape": [10**12], "values": "AQA="}}}, "reshape"),
    ],
)
def test_a_faulty_taste_is_refused(change, message, tmp_path):
    stored = MODEL._to_json()
    stored |= change if "weights" in change else {"taste": stored["taste"] | change}
    with pytest.raises(ValueError, match=message):
        loaded(stored | {"checksum": checksum(stored)}, tmp_path)


def test_a_network_that_the_settings_would_not_use_is_refused():
    with pytest.raises(ValueError, match="the model was not learned for"):
        outlined(MODEL, costs="classic")
    with pytest.raises(ValueError, match="the model was not learned for"):
        pq.find_objects(SAMPLE.image, pq.Settings(model=MODEL, costs="classic"))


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
        ({"version": 4}, "update napari-pqpbo"),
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
