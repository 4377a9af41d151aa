import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog
from skimage.segmentation import expand_labels

import napari_pqpbo as pq
from napari_pqpbo.cli import main
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.io.results.tiff import write_tiff
from napari_pqpbo.widgets.panels import files
from napari_pqpbo.widgets.session import autosave


@pytest.fixture
def worked(bench, flat, tmp_path, plugins, monkeypatch):
    """An image from a file, calibrated by hand, with one object deleted and one accepted."""
    monkeypatch.setattr(autosave, "AUTOSAVE_MILLISECONDS", 20)
    (tmp_path / "data").mkdir()
    tifffile.imwrite(tmp_path / "data" / "image.tif", flat.image)
    (image,) = bench.viewer.open(tmp_path / "data" / "image.tif")
    image.scale, image.units = (0.5, 0.5), ("um", "um")
    bench.wait()
    bench.set(gap=1)
    bench.outline(flat.centres, scale=image.scale, units=image.units)
    for label, action in ((2, "delete"), (3, "accept")):
        bench.run(action, label)
    return bench


@pytest.fixture
def saved(worked, dialog, tmp_path):
    dialog(tmp_path / "data" / "work")
    worked.press(worked.widget.files.save)
    return tmp_path / "data" / "work.pqpbo"


def reopen(bench, dialog, path):
    dialog(path)
    bench.more("Open")


def test_a_file_reopens_with_its_image_wherever_both_are_moved(worked, saved, new_bench, dialog):
    moved = shutil.move(saved.parent, saved.parent.with_name("moved")) / saved.name
    later = new_bench()
    reopen(later, dialog, moved)
    np.testing.assert_array_equal(later.labels, worked.labels)
    assert later["labels"].scale.tolist() == [0.5, 0.5]
    assert later.document.state.chosen == pq.Settings(gap=1)
    assert later.accepted == [3]


def test_a_file_finds_its_image_by_a_relative_path(worked, saved, new_bench, dialog, tmp_path):
    (tmp_path / "notes").mkdir()
    dialog(tmp_path / "notes" / "work.pqpbo")
    worked.press(worked.widget.files.save)
    for file, path in (
        (saved, "image.tif"),
        (tmp_path / "notes" / saved.name, "../data/image.tif"),
    ):
        assert pq.annotation.describe(file).source["image"]["path"] == path
    (tmp_path / "study").mkdir()
    for name in ("notes", "data"):
        shutil.move(tmp_path / name, tmp_path / "study")
    later = new_bench()
    reopen(later, dialog, tmp_path / "study" / "notes" / "work.pqpbo")
    np.testing.assert_array_equal(later.labels, worked.labels)


@pytest.mark.parametrize("where", ["as it was", "C:\\Users\\jane\\image.tif", "/gone/image.tif"])
def test_an_older_file_finds_its_image_by_an_absolute_path(
    worked, saved, new_bench, dialog, flat, where
):
    source, image = pq.annotation.describe(saved).source, saved.with_name("image.tif")
    source["image"]["path"] = str(image) if where == "as it was" else where
    old = saved.parent.with_name("old.pqpbo") if where == "as it was" else saved
    pq.Annotation.load(saved, flat.image).save(old, source)
    later = new_bench()
    reopen(later, dialog, old)
    np.testing.assert_array_equal(later.labels, worked.labels)
    pq.Annotation.load(old, flat.image).save(saved)
    assert pq.annotation.describe(saved).source["image"]["path"] == "image.tif"


def test_a_file_opens_its_own_image_and_no_namesake(worked, saved, new_bench, dialog, flat):
    later = new_bench()
    later.open_file(saved.parent.with_name("other well") / "image.tif", flat.image[::-1])
    reopen(later, dialog, saved)
    np.testing.assert_array_equal(later.labels, worked.labels)


def test_an_image_offers_the_annotation_beside_it(worked, saved, new_bench, flat):
    later = new_bench()
    later.open_file(saved.with_name("another.tif"), flat.image)
    assert later.widget.saved.isHidden()
    later.viewer.open(saved.with_name("image.tif"), plugin="napari")
    later.wait()
    assert not later.widget.saved.isHidden()
    assert "work.pqpbo: 5 objects" in later.widget.saved.text.text()
    later.press(later.widget.saved.open)
    np.testing.assert_array_equal(later.labels, worked.labels)
    assert (later.widget.saved.isHidden(), later.widget.files.save.text()) == (True, "Saved")


@pytest.mark.parametrize("name", ["5\udcb5M", "wt/ko: day 2?", "核" * 200], ids=range(3))
def test_work_is_saved_whatever_the_images_name(
    bench, new_bench, flat, tmp_path, monkeypatch, name
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], ""))
    bench.open(flat.image, flat.centres, name=name)
    bench.run("save")
    later = new_bench()
    later.open(flat.image, name=name)
    later.widget.files.open(*tmp_path.glob("*.pqpbo"))
    later.wait()
    np.testing.assert_array_equal(later.labels, bench.labels)


def test_opening_a_file_again_reuses_the_layers(worked, saved, dialog):
    before, layers = worked.labels.copy(), list(worked.viewer.layers)
    worked["centres"].remove([0])
    worked.wait()
    reopen(worked, dialog, saved)
    np.testing.assert_array_equal(worked.labels, before)
    assert len(worked["centres"].data) == 4
    assert len(worked.viewer.layers) == len(layers)


def test_file_open_in_a_real_viewer(worked, saved, real_viewer):
    real_viewer.open(saved, plugin=None)  # As when it is dropped on the window.
    worked.wait(until=lambda: "labels" in real_viewer.layers)
    np.testing.assert_array_equal(real_viewer.layers["labels"].data, worked.labels)
    assert real_viewer.layers["image"].source.path.endswith("image.tif")


def test_scripts_and_the_widget_read_each_others_files(worked, saved, new_bench, dialog, flat):
    notes = pq.Annotation.load(saved, flat.image)
    np.testing.assert_array_equal(notes.labels, worked.labels)
    notes.save(saved)
    later = new_bench()
    later.open(flat.image)
    reopen(later, dialog, saved)
    np.testing.assert_array_equal(later.labels, worked.labels)
    assert later["image"].scale.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("fault", ["damaged", "other image", "no image"])
def test_a_bad_file_changes_nothing(saved, new_bench, dialog, flat, fault):
    if fault == "damaged":
        saved.write_bytes(saved.read_bytes()[:200])
    elif fault == "other image":
        tifffile.imwrite(saved.with_name("image.tif"), flat.image[::-1])
    else:
        saved.with_name("image.tif").unlink()
    later = new_bench()
    later.open(flat.image[:80], flat.centres[flat.centres[:, 0] < 79])
    session, layers = later.document, list(later.viewer.layers)
    reopen(later, dialog, saved)
    assert saved.name in later.message
    assert (later.document, list(later.viewer.layers)) == (session, layers)


def test_only_an_image_is_opened_for_a_file(saved, new_bench, dialog, flat):
    script = saved.with_name("image.py")
    script.write_text("")
    source = pq.annotation.describe(saved).source
    source["image"]["path"] = str(script)
    pq.Annotation.load(saved, flat.image).save(saved, source)
    later, opened = new_bench(), []
    object.__setattr__(later.viewer, "open", lambda path, **_: opened.append(path) or [])
    reopen(later, dialog, saved)
    assert "Open that first" in later.message
    assert not opened


CLICKER = """
import pathlib, sys, time
from napari.components import ViewerModel
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
import npe2, numpy as np
from napari_pqpbo.widgets import SegmentWidget
from napari_pqpbo.widgets.session import autosave

autosave.folder, autosave.AUTOSAVE_MILLISECONDS = lambda: pathlib.Path(sys.argv[1]), 100
app, viewer = QApplication([]), ViewerModel()
npe2.PluginManager.instance().discover()
viewer.open(sys.argv[2], plugin="napari")
widget = SegmentWidget(viewer)
for count, point in enumerate(np.argwhere(np.ones((30, 30))) * 20.0 + 10, start=1):
    widget.tools.click_at(point)
    while widget.busy:
        QTest.qWait(5)
    print(count, time.time(), flush=True)
"""


def test_a_killed_process_loses_only_its_last_seconds(bench, autosaves, tmp_path, plugins):
    tifffile.imwrite(tmp_path / "grid.tif", np.uint8(np.hypot(*np.mgrid[:600, :600] % 20 - 10) < 6))
    command = [sys.executable, "-c", CLICKER, autosaves, tmp_path / "grid.tif"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        times = []
        while len(times) < 8 or times[-1] < times[0] + 3:
            times.append(float(child.stdout.readline().split()[1]))
        time.sleep(np.random.default_rng().uniform(0, 0.2))
        child.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    bench.widget.recovery.refresh(None)
    bench.press(bench.widget.recovery.recover)
    # An autosave waits its turn among the clicks, however long those take on a busy machine.
    assert len(bench.objects) >= np.count_nonzero(np.array(times[:-3]) < times[-1] - 2) > 0
    assert bench.widget.recovery.isHidden()
    assert len(list(autosaves.glob("[!.]*"))) == 1


def test_closing_the_widget_autosaves_the_last_click(bench, flat, autosaves, new_bench):
    bench.open(flat.image)
    bench.viewer.add_points(flat.centres)
    bench.widget.segment()
    bench.widget.close()
    bench.wait()
    bench.viewer.layers.clear()
    bench.wait()
    (path,) = autosaves.iterdir()
    assert len(pq.Annotation.load(path, flat.image).objects) == 6
    later = new_bench()
    later.open(flat.image)
    later.press(later.widget.recovery.discard)
    assert not path.exists()


def test_python_exiting_with_the_widget_open_autosaves(tmp_path):
    script = f"""
import pathlib, napari
from napari_pqpbo.widgets.plugin import commands
from napari_pqpbo.widgets.session import autosave
autosave.folder = lambda: pathlib.Path({str(tmp_path)!r})
widget = commands.open_demo(napari.Viewer(), "nuclei-2d")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert len(list(tmp_path.glob("*.pqpbo"))) == 1


def test_saved_work_is_not_offered(worked, saved, autosaves):
    worked.widget.close()
    worked.wait()
    assert not list(autosaves.glob("*"))


def test_other_layers_are_saved_as_without_the_plugin(npe2pm, tmp_path):
    for name in ("napari-pqpbo", "napari"):
        npe2pm.register(name)
    layer = Labels(np.full((8, 8), 70_000, np.uint32))
    for name in ("own.tif", "own.tiff", "own"):
        (path,) = layer.save(str(tmp_path / name))
        with tifffile.TiffFile(path) as file:
            assert (file.asarray().dtype, file.is_imagej) == (np.uint32, False)


def test_a_save_that_fails_says_so(worked, dialog, tmp_path):
    dialog(tmp_path / "none" / "work.pqpbo")
    worked.press(worked.widget.files.save)
    assert "none" in worked.message
    assert "Saved" not in worked.message


def test_every_frame_of_a_time_lapse_reopens(bench, new_bench, flat, dialog, tmp_path):
    movie, later = np.stack([flat.image] * 3), new_bench()
    for each in (later, bench):
        each.open(movie, axis_labels=("t", "y", "x"))
    bench.outline(np.insert(flat.centres, 0, 1, axis=1))
    bench.viewer.dims.set_point(0, 1)
    bench.run("carry")
    dialog(tmp_path / "movie.pqpbo")
    bench.press(bench.widget.files.save)
    later.more("Open")
    assert later.labels.max((1, 2)).tolist() == [0, 6, 6]
    np.testing.assert_array_equal(later.labels, bench.labels)


def test_a_model_is_learned_saved_and_loaded(bench, flat, dialog, tmp_path):
    bench.open(flat.image, flat.centres)
    assert "accept about five" in bench.widget.buttons["learn"].toolTip()
    before = bench.labels.copy()
    bench.viewer.add_labels(expand_labels(flat.labels, 2) * (expand_labels(flat.labels, 2) < 5))
    bench.more("Learn from", "Labels")
    taught = bench.labels.copy()
    wanted = np.count_nonzero(expand_labels(flat.labels, 2))
    assert abs(wanted - np.count_nonzero(taught)) < (wanted - np.count_nonzero(before)) / 2
    dialog(tmp_path / "model.json")
    bench.choose(bench.widget.files.export, "Model")
    bench.more("Forget")
    np.testing.assert_array_equal(bench.labels, before)
    bench.more("Load a model")
    np.testing.assert_array_equal(bench.labels, taught)


def test_from_fiji_through_napari_to_the_command_line(
    bench, solid, dialog, tmp_path, plugins, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    write_tiff(tmp_path / "i.tif", solid.image, Image(solid.image, "ZYX", (1, 0.5, 0.5), "µm"))
    z, y, x = solid.centres.T
    pd.DataFrame({"X": x / 2, "Y": y / 2, "Slice": z.round() + 1}).to_csv(
        "Results.csv", index=False
    )
    bench.viewer.open("i.tif", plugin="napari")
    bench.wait()
    bench.set(gap=1)
    dialog("Results.csv")
    monkeypatch.setattr(files, "request_values", lambda *_, **__: None)
    bench.more("Import centres")
    assert "--centre-units" in bench.message
    monkeypatch.setattr(
        files, "request_values", lambda *_, **__: {"units": "physical", "columns": ""}
    )
    bench.more("Import centres")
    assert bench.matches(solid.labels, least=0.5)

    for kind, name in {
        "Labels": "e.tif",
        "Mesh": "e.obj",
        "Centres": "e.csv",
        "Settings": "s.json",
    }.items():
        dialog(name)
        bench.choose(bench.widget.files.export, kind)
    for name in ("l.tif", "l.zarr"):
        bench["labels"].save(name, plugin="napari-pqpbo")
    for name in ("e.tif", "l.tif", "l.zarr"):
        saved, _ = read_image(tmp_path / name)
        assert (saved.spacing, saved.unit) == ((1, 0.5, 0.5), "µm")
        np.testing.assert_array_equal(saved.data, bench.labels)
    bench.wait(until=lambda: len(bench["labels"].features) == 4)
    bench["labels"].save("t.csv", plugin="napari-pqpbo")
    assert pd.read_csv("t.csv")["volume"][0] == (bench.labels == 1).sum() / 4
    bench.viewer.dims.ndisplay = 3
    bench["surfaces"].save("m.obj", plugin="napari-pqpbo")
    assert [(tmp_path / n).read_text().count("o label_") for n in ("m.obj", "e.obj")] == [4, 4]

    assert main(["segment", "i.tif", "e.csv", "-o", "c.tif", "--settings", "s.json"]) == 0
    np.testing.assert_array_equal(tifffile.imread("c.tif"), bench.labels)
    bench.set(gap="")
    bench.more("Load settings")
    assert bench.document.state.chosen.gap == 1
    (again,) = bench.viewer.open("l.zarr", plugin="napari-pqpbo")
    assert (type(again).__name__, list(again.scale)) == ("Labels", [1, 0.5, 0.5])


@pytest.mark.usefixtures("briefly")
def test_a_whole_image_teaches_with_nothing_accepted_and_the_next_adds_to_it(bench, flat):
    bench.open(flat.image, flat.centres)
    bench.choose(bench.widget.learn_more, "Learn from the whole image")
    assert bench.message.startswith("Learned from 6 examples; IoU on examples left out")
    bench.open(flat.image[::-1].copy(), name="next")
    bench.run("find")
    bench.choose(bench.widget.learn_more, "Learn from the whole image")
    assert bench.document.state.chosen.model.examples == 12
