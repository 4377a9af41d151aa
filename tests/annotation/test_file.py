import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import zarr

import napari_pqpbo as pq
from napari_pqpbo import _native
from napari_pqpbo.annotation import describe, stored_path
from napari_pqpbo.io import limits
from napari_pqpbo.samples import nuclei
from napari_pqpbo.slg.costs import learned

VERSION_1 = Path(__file__).with_name("version-1.pqpbo")


def image():
    y, x = np.mgrid[:40, :120]
    return (200 * (np.hypot(y - 20, x % 24 - 12) < 9) + (7 * x + 13 * y) % 11).astype(np.uint8)


def rewritten(path, change):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        index = json.loads(old.read("annotation.json"))
        change(index)
        new.writestr("annotation.json", json.dumps(index))
        new.writestr("voxels.bin", old.read("voxels.bin"))
    return path


def test_version_1_opens_whole():
    notes = pq.Annotation.load(VERSION_1, image())
    objects = notes.objects
    assert [label for label in objects if objects[label].accepted] == [1, 2, 3]
    assert (objects[4].radius, objects[4].smoothness) == (5, 2)
    assert objects[5].marks == (("inside", (33, 108)), ("boundary", (20, 100.5)))
    assert objects[5].centre.tolist() == [[20, 108]]
    assert (notes.settings.gap, notes.settings.model.examples) == (0.25, 3)
    assert notes.settings.costs == "classic"
    assert notes.spacing.tolist() == [0.5, 0.5]
    y, x = np.mgrid[:40, :120]
    np.testing.assert_array_equal(notes.labels == 2, np.hypot(y - 20, x - 36) < 11)
    assert notes.labels[33, 108] == 5
    estimates = notes.settings
    assert notes.add((2, 2)).tolist() == [6]
    assert notes.settings == estimates
    assert describe(VERSION_1).source == {"name": "discs"}


@pytest.fixture
def other_weights(monkeypatch):
    """Calling it gives the network of a later release, which draws other outlines."""

    def change():
        weights = dict(learned.shipped_weights())
        weights["first.weight"] = (
            np.roll(weights["first.weight"], 1, axis=1) // 4 + weights["first.weight"]
        )
        monkeypatch.setattr(learned, "shipped_network", lambda: _native.Network(weights))

    return change


def test_later_weights_leave_saved_outlines_until_they_are_edited(other_weights, tmp_path):
    sample, path = nuclei((120, 200), 24), tmp_path / "a.pqpbo"
    movie = np.stack([sample.image, sample.image])
    notes = pq.Annotation(movie, time_axis=0)
    ids = notes.add(sample.centres)
    notes.carry(1)
    saved, table = notes.labels.copy(), notes.result.table
    notes.save(path)

    other_weights()
    today = pq.segment(sample.image, sample.centres).labels
    assert sum(((today == k) != (saved == k)).any() for k in ids) > 20
    for frame in (1, 0):  # Saving again keeps them too, also in a frame that was not shown.
        notes = pq.Annotation.load(path, movie)
        notes.frame = frame
        np.testing.assert_array_equal(notes.labels, saved)
        np.testing.assert_array_equal(notes.result.table.area, table.area)
        notes.save(path)

    left, right = ids[np.argsort(sample.centres[:, 1])[[0, -1]]]
    notes.adjust(left, smoothness=10)
    assert ((notes.labels == left) != (saved == left)).any()
    np.testing.assert_array_equal(notes.labels[:, 60:], saved[:, 60:])
    notes.remove(right)
    assert right not in notes.labels
    notes.undo(), notes.undo()
    np.testing.assert_array_equal(notes.labels, saved)
    notes.accept(ids)
    np.testing.assert_array_equal(notes.labels, saved)


def test_the_wrong_image_is_refused_but_another_dtype_is_not():
    with pytest.raises(ValueError, match=r"shape \(40, 120\), not \(40, 119\)"):
        pq.Annotation.load(VERSION_1, image()[:, 1:])
    with pytest.raises(ValueError, match="another image"):
        pq.Annotation.load(VERSION_1, image()[::-1])
    assert len(pq.Annotation.load(VERSION_1, image().astype(">f4")).objects) == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda index: index.update(version=4, novelty=1), "version 4.*update napari-pqpbo"),
        (lambda index: index.update(format="other"), "not a .pqpbo file"),
        (lambda index: index.update(frame=1), "frame 1 of 1"),
        (lambda index: index.update(next_id=3), "id 3"),
        (lambda index: index["estimated"].update(rays=None), "estimates"),
        (lambda index: index["settings"].update(gap="wide"), "gap"),
        (lambda index: index["objects"][4].update(centre=[[1, 999]]), "outside the image"),
        (lambda index: index["objects"][4].update(radius=float("nan")), "objects.4.radius"),
        (lambda index: index["objects"][0]["mask"].update(low=[39, 0]), "outside the image"),
        (lambda index: index["objects"][4].update(axes=[1.0] * 9), "must describe ellipsoids"),
        (lambda index: index["objects"].pop(2), "belong to no object"),
    ],
)
def test_a_faulty_file_is_refused_with_its_fault(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        pq.Annotation.load(rewritten(tmp_path / "a.pqpbo", change), image())


def test_damaged_bytes_are_refused_or_harmless(tmp_path):
    data, rng, path = VERSION_1.read_bytes(), np.random.default_rng(0), tmp_path / "a.pqpbo"
    whole, refused = pq.Annotation.load(VERSION_1, image()).labels, []
    for trial in range(150):
        damaged = bytearray(data[: rng.integers(len(data))] if trial % 5 == 0 else data)
        if trial % 5:
            damaged[rng.integers(len(data))] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            np.testing.assert_array_equal(pq.Annotation.load(path, image()).labels, whole)
        except ValueError as error:
            refused.append(str(error))
    assert len(refused) > 100
    assert all("a.pqpbo is damaged" in text for text in refused)


@pytest.mark.parametrize("saved_before", [False, True])
def test_a_save_while_the_image_is_away_opens_once_that_is_back(tmp_path, saved_before):
    stored = zarr.create_array(tmp_path / "image.zarr", data=image(), chunks=(20, 20))
    notes, path = pq.Annotation(stored), tmp_path / "a.pqpbo"
    notes.add([(20, 12), (20, 36)])
    before = notes.labels.copy()
    if saved_before:
        notes.save(path)
    (tmp_path / "image.zarr").rename(tmp_path / "away")
    notes.save(path)
    np.testing.assert_array_equal(pq.Annotation.load(path, image()).labels, before)


@pytest.mark.parametrize("faulty", [0, 1])
def test_a_frame_that_cannot_be_solved_is_saved_with_the_others(tmp_path, faulty):
    film = np.stack([image()] * 2).astype(np.float32)
    film[faulty, :2] = np.nan
    notes = pq.Annotation(film, time_axis=0)
    for notes.frame in (faulty, 1 - faulty):
        notes.add((20, 36))
    notes.configure(pq.Settings(costs="classic"))
    notes.save(tmp_path / "a.pqpbo")
    opened = pq.Annotation.load(tmp_path / "a.pqpbo", film)
    np.testing.assert_array_equal(opened.labels, notes.labels)
    opened.configure(pq.Settings())
    opened.frame = faulty
    assert opened.labels[20, 36] == 1


def test_a_file_that_would_not_open_does_not_replace_the_old_one(tmp_path, monkeypatch):
    notes, path = pq.Annotation.load(VERSION_1, image()), tmp_path / "a.pqpbo"
    notes.save(path)
    before = path.read_bytes()
    monkeypatch.setattr(limits, "VALUES", 5000)
    with pytest.raises(ValueError, match=r"a\.pqpbo was not saved.*limit"):
        notes.save(path, {"many": [0] * 5000})
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_a_stored_path_does_not_tell_who_the_user_is(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "jane")
    file = tmp_path / "jane" / "study" / "raw" / "a.tif"
    ways = {"jane/study": "raw/a.tif", "jane/study/notes": "../raw/a.tif", "share": "a.tif"}
    for folder, way in ways.items():
        assert stored_path(file, tmp_path / folder / "a.pqpbo") == way


SAVE_AND_STALL = """
import sys, time, zipfile, numpy, napari_pqpbo as pq
notes = pq.Annotation(numpy.eye(30))
notes.add((3, 3))
write = zipfile.ZipFile.writestr
def stall(archive, *arguments):
    write(archive, *arguments)
    archive.fp.flush()
    print("half written", flush=True)
    time.sleep(60)
zipfile.ZipFile.writestr = stall
notes.save(sys.argv[1])
"""


def test_a_process_killed_during_a_save_leaves_the_previous_file(tmp_path):
    path = tmp_path / "a.pqpbo"
    path.write_bytes(VERSION_1.read_bytes())
    with subprocess.Popen(
        [sys.executable, "-c", SAVE_AND_STALL, path], stdout=subprocess.PIPE
    ) as saver:
        assert saver.stdout.readline().strip() == b"half written"
        saver.kill()
    assert path.read_bytes() == VERSION_1.read_bytes()
