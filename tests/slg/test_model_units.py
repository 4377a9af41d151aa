import json
from dataclasses import replace

import numpy as np
import pytest

import napari_pqpbo as pq
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.samples import nuclei
from napari_pqpbo.slg.lengths import settings_for
from napari_pqpbo.slg.model import Taste, checksum

MICRONS = Calibration("YX", (0.25, 0.25), "µm")
NANOMETRES = Calibration("YX", (250, 250), "nm")
COUNTED = Calibration("YX", (1, 1))
pytestmark = pytest.mark.filterwarnings("ignore:learning would not help")
SAMPLE = nuclei((96, 112), 6, seed=1)


@pytest.fixture(scope="module")
def stored(tmp_path_factory, briefly):
    path = tmp_path_factory.mktemp("model") / "model.json"
    pq.learn(SAMPLE.image, SAMPLE.labels, spacing=MICRONS).save(path)
    return path


def found(model, spacing):
    return pq.find_objects(SAMPLE.image, pq.Settings(model=model), spacing).labels


def test_a_saved_model_finds_the_same_objects_in_any_unit_or_is_refused(stored):
    model = pq.Model.load(stored)
    labels = found(model, MICRONS)
    assert labels.max() == 6
    for spacing in (NANOMETRES, 0.25):
        np.testing.assert_array_equal(found(model, spacing), labels)
    for spacing in (None, 250):
        with pytest.raises(ValueError, match=r"learned on voxels of 0\.25 x 0\.25 µm"):
            found(model, spacing)


def test_a_model_with_no_voxel_size_takes_that_of_the_settings_around_it(stored, tmp_path):
    older = json.loads(stored.read_text())
    older["version"] = 2
    del older["voxel"], older["checksum"]
    (tmp_path / "m.json").write_text(json.dumps(older))
    settings = pq.Settings(model=pq.Model.load(tmp_path / "m.json"))
    radius = older["taste"]["radius"]
    assert settings.model._taste.radius_on(COUNTED) == radius
    assert settings_for(NANOMETRES, settings, MICRONS).model._taste.radius == 1000 * radius


@pytest.mark.parametrize("voxel", [None, {}, {"spacing": [0, 1]}, {"spacing": "a"}])
def test_a_damaged_voxel_size_is_refused(stored, tmp_path, voxel):
    changed = json.loads(stored.read_text()) | {"voxel": voxel}
    (tmp_path / "m.json").write_text(json.dumps(changed | {"checksum": checksum(changed)}))
    with pytest.raises(ValueError, match=r"m\.json"):
        pq.Model.load(tmp_path / "m.json")


def test_counted_voxels_stay_as_many_and_a_correction_keeps_the_pixels():
    taste = Taste(10, 1, (1.0,), False, None, Calibration("ZYX", (1, 1, 1)))
    assert taste.radius_on(Calibration("ZYX", (4, 0.5, 0.5), "µm")) == 10
    model = pq.Model(3, _taste=replace(taste, radius=2, made_for=MICRONS))
    halved = MICRONS.resized((0.125, 0.125), "µm")
    assert model._converted(NANOMETRES, halved)._taste.radius_on(NANOMETRES) == 1000
    assert model._converted(COUNTED, halved) == model  # The typed size is what it waited for.
