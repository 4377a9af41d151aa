"""A result describes what it shows, and never changes."""

import json
import zipfile

import numpy as np
import pytest

import napari_pqpbo as pq
from napari_pqpbo.io import sparse
from napari_pqpbo.samples import nerve_bundle, nuclei
from napari_pqpbo.slg.records import Certificate, blank_records


def annotated(sample):
    notes = pq.Annotation(sample.image, sample.settings, sample.spacing)
    notes.add(sample.centres)
    return notes


def reopened(notes, image, path, change):
    """Open saved work after `change(index, voxels)`, as if another release had written it."""
    notes.save(path)
    with zipfile.ZipFile(path) as archive:
        index = json.loads(archive.read("annotation.json"))
        voxels = np.frombuffer(archive.read("voxels.bin"), np.uint8).copy()
    change(index, voxels)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("annotation.json", json.dumps(index))
        archive.writestr("voxels.bin", voxels.tobytes())
    return pq.Annotation.load(path, image)


def halve_the_first(index, voxels):
    shape = index["objects"][0]["shown"]["shape"]
    voxels[: np.prod(shape)].reshape(shape)[..., shape[-1] // 2 :] = 0


@pytest.mark.parametrize("huge", [False, True])
def test_later_edits_change_no_result_nor_any_part_of_it(huge, monkeypatch):
    if huge:
        monkeypatch.setattr(sparse, "blank_labels", lambda *given: sparse.SparseLabels(*given[:2]))
    notes = annotated(nuclei((80, 80), 8))
    before, result = np.array(notes.labels), notes.result
    brightness = result.measure()
    notes.remove(1)
    assert not (notes.labels == 1).any()
    np.testing.assert_array_equal(result.labels, before)
    assert result.measure().equals(brightness)
    part = notes.result.labels[1:]
    notes.remove(2)
    assert ((notes.labels == 2).any(), (part == 2).any()) == (False, True)


def test_labels_are_not_copied_for_a_result_that_is_gone():
    notes = annotated(nuclei((80, 80), 8))
    labels = notes.labels
    assert len(notes.result.table) == 8
    notes.remove(1)
    assert np.shares_memory(notes.labels, labels)


def test_the_source_of_each_outline_is_told_and_stored(tmp_path):
    sample = nuclei((120, 120), 6)
    notes = annotated(sample)
    assert repr(notes.result).endswith("nodes, proven optimal>")
    notes.accept([1, 2])
    notes.paint(np.argwhere(notes.labels == 2)[:3], 0)
    notes.adopt(3 * (notes.labels == 3) * 10)
    expected = {1: "stored", 2: "drawn", 30: "drawn"}

    def sources(notes):
        return notes.result.table.set_index("label")["source"][[1, 2, 30]].to_dict()

    def as_version_2(index, _):
        index["version"] = 2
        for each in index["objects"]:
            del each["drawn"], each["axes"], each["inner_marks"]

    path = tmp_path / "a.pqpbo"
    assert sources(notes) == sources(reopened(notes, sample.image, path, lambda *_: 0)) == expected
    assert set(sources(reopened(notes, sample.image, path, as_version_2)).values()) == {"stored"}
    notes.accept(list(notes.objects))
    result = notes.result
    assert (result.energy, result.nodes, "optimal" in repr(result)) == (0, 0, False)
    notes.release(2)
    assert sources(notes)[2] == "solved"


def test_an_outline_from_a_file_has_its_own_mesh_and_no_part_in_the_proof(tmp_path):
    sample = nuclei((24, 48, 48), 3)
    notes = annotated(sample)
    solved = notes.result
    stored = reopened(notes, sample.image, tmp_path / "a.pqpbo", halve_the_first).result
    assert stored.table["source"].tolist() == ["stored", "solved", "solved"]
    assert (stored.energy, stored.nodes) == (
        solved._records["energy"][1:].sum(),
        solved.nodes / 1.5,
    )
    assert "1 stored or drawn, 2 proven optimal" in repr(stored)
    vertices = stored.mesh(labels=[1])[0]
    assert vertices.max(0) == pytest.approx(np.argwhere(stored.labels == 1).max(0), abs=1)


def test_a_gap_is_given_with_its_size_while_it_concerns_a_solved_outline():
    records = blank_records(np.arange(1, 3))
    records["energy"], records["twice_gap"], records["unlabeled"] = -500, (8, 0), (3, 1)
    assert Certificate.of(records).verdict() == "within 4 (0.4%) of the optimum"
    records["source"][0] = "stored"
    assert (
        Certificate.of(records).verdict() == "1 stored or drawn, 1 within 4 (0.79%) of the optimum"
    )
    records["unlabeled"][1] = 0
    assert Certificate.of(records).verdict() == "1 stored or drawn, 1 proven optimal"


@pytest.mark.parametrize(("slope", "spacing"), [(0, (1, 1, 1)), (0.7, (1, 1, 1)), (0.4, (2, 1, 1))])
def test_a_tubes_radius_is_that_of_its_voxels_across_its_line(slope, spacing):
    z, y, x = np.indices((20, 40, 70)) * np.reshape(spacing, (3, 1, 1, 1))
    tube = np.hypot(y - 20, (x - 25 - slope * z) / np.hypot(1, slope)) < 8
    line = [(0, 20, 25), (19, 20, 25 + slope * 19 * spacing[0])]
    notes = pq.Annotation(tube, pq.Settings("bright", "tube"), spacing)
    notes.add([np.array(line)])
    radius = notes.result.table["radius"][0]
    assert radius == pytest.approx(8, rel=0.03)
    notes.accept(1)
    assert notes.result.table["radius"][0] == radius


def test_an_empty_result_has_estimated_nothing():
    result = pq.Annotation(nerve_bundle((4, 30, 30), 1).image).result
    assert (result.settings, len(result.table), len(result.mesh()[0])) == (pq.Settings(), 0, 0)
