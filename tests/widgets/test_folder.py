"""From image to image, running a folder, and correcting its results."""

import shlex

import imageio.v3 as iio
import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile
import tutorial_images
from scipy import ndimage

from napari_pqpbo.cli import main
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.samples.tissue import tissue

pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("plugins", "here")


def step(bench, by):
    bench.press(bench.widget.image.steps[by])
    return bench.document.source.layer.name


def run_folder(bench):
    folder = bench.widget.folder
    bench.press(folder.run)
    bench.wait(until=lambda: not folder.process.running)
    assert folder.process.errors == []


def open_result(bench, name):
    results = bench.widget.folder.results
    items = map(results.item, range(results.count()))
    results.itemClicked.emit(next(each for each in items if each.text().startswith(f"{name}:")))
    bench.wait()


def test_each_image_keeps_its_work_and_the_next_gets_the_settings(bench, flat, tmp_path):
    tifffile.imwrite(tmp_path / "w10.tif", flat.image[::-1])
    bench.open_file(tmp_path / "w2.tif", flat.image)
    assert "first image" in bench.widget.image.steps[-1].toolTip()
    assert main(["segment", str(tmp_path / "w2.tif"), "-o", str(tmp_path / "w3.tif")]) == 0
    bench.widget.image.voxel.setText("0.5")
    bench.widget.image.voxel.returnPressed.emit()
    bench.set(gap="1 um")
    for centre in flat.centres[:2]:
        bench.click(centre, wait=False)
    assert step(bench, 1) == "w10"
    assert (bench.names, bench.document.state.chosen.gap) == (["w10"], 1)
    assert bench.widget.image.voxel.text() == "0.5 x 0.5 µm"
    assert not bench.widget.image.steps[1].isEnabled()
    assert step(bench, -1) == "w2"
    assert bench.matches(flat.labels * (flat.labels < 3))
    assert [path.name for path in tmp_path.glob("*.pqpbo")] == ["w2.pqpbo"]


def test_going_on_overwrites_no_other_work(bench, flat, tmp_path):
    tifffile.imwrite(tmp_path / "b.tif", flat.image)
    (tmp_path / "a.pqpbo").write_text("other work")
    bench.open_file(tmp_path / "a.tif", flat.image)
    bench.click(flat.centres[0])
    assert (step(bench, 1), len(bench.objects)) == ("a", 1)
    assert "holds other work" in bench.message
    assert (tmp_path / "a.pqpbo").read_text() == "other work"


def test_nucleus_to_cytoplasm_ratios_of_a_folder(screen, dialog, tmp_path):
    """The first tutorial of docs/measuring.md, and then a correction."""
    truths, widget, out = {}, screen.widget, tmp_path / "in" / "pqpbo-results"
    for seed, (name, ratio) in enumerate({"control": 0.7, "treated": 1.7}.items()):
        image, *truths[name] = tutorial_images.cells((150, 170), 5, ratio, seed)
        tutorial_images.write(tmp_path / "in" / f"{name}.tif", image, ["DAPI", "GFP"])
    screen.viewer.open(tmp_path / "in" / "control.tif", plugin="napari")
    screen.wait()
    screen.pick(widget.outline.kind, "nucleus + cell")
    screen.pick(widget.outline.channel, "GFP")
    screen.pick(widget.outline.inner, "inner DAPI")
    widget.folder_fold.handle.click()
    run_folder(screen)
    screen.press(widget.measure_fold.handle)
    screen.pick(widget.measure.column, "inner_to_wall_GFP")
    dialog(tmp_path / "ratios.png")
    screen.press(widget.measure.plot)
    assert iio.imread(tmp_path / "ratios.png").shape[:2] == (680, 1000)
    assert sum(bar.get_height() for bar in widget.measure.histogram.figure.axes[0].patches) >= 10

    table = pd.read_csv(out / "pqpbo-objects.csv")
    for name, (nuclei, ratios) in truths.items():
        own = table[table["image"] == name]
        cells = ndimage.map_coordinates(nuclei, own[["y", "x"]].T, order=0)
        assert sorted(cells) == [1, 2, 3, 4, 5]
        np.testing.assert_allclose(own["inner_to_wall_GFP"], ratios[cells - 1], rtol=0.1)

    open_result(screen, "treated")
    np.testing.assert_array_equal(screen.labels, tifffile.imread(out / "treated_labels.tif"))
    rows = screen.document.rows
    assert screen.document.selected == [max(rows, key=lambda k: rows[k].columns["doubt"])]
    screen.run("delete")
    open_result(screen, "control")
    corrected = pd.read_csv(out / "pqpbo-objects.csv")
    assert corrected["image"].value_counts().to_dict() == {"control": 5, "treated": 4}
    assert list(corrected.columns) == list(table.columns)
    command = shlex.split(widget.folder.command.text())
    assert main([*command[1:], "--overwrite"]) == 0
    assert pd.read_csv(out / "pqpbo-objects.csv").equals(corrected)
    assert pd.read_csv(out / "pqpbo-totals.csv")["corrected"].tolist() == [False, True]
    open_result(screen, "treated")
    assert len(screen.objects) == 4


def test_a_film_opens_whole_and_the_users_own_work_can_replace_a_result(bench, flat, tmp_path):
    film, out = np.stack([flat.image, flat.image[::-1]]), tmp_path / "pqpbo-results"
    tifffile.imwrite(tmp_path / "film.tif", film, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite(tmp_path / "own.tif", flat.image)
    assert main(["batch", str(tmp_path), "-o", str(out)]) == 0
    bench.viewer.open(tmp_path / "own.tif", plugin="napari")
    bench.wait()
    bench.click(flat.centres[0])
    bench.press(bench.widget.folder.use)
    open_result(bench, "film_t1")
    assert (bench.document.frame, bench.document.state.can_undo) == ((1,), False)
    bench.wait(until=lambda: bench.labels[0].any())
    for frame in (0, 1):
        expected = tifffile.imread(out / f"film_t{frame}_labels.tif")
        np.testing.assert_array_equal(bench.labels[frame], expected)
    bench.run("delete", 1)
    bench.run("save")
    totals = pd.read_csv(out / "pqpbo-totals.csv", index_col="image")
    assert totals["objects"].to_dict() == {"film_t0": 6, "film_t1": 5, "own": 1}


def test_cancel_ends_the_command(bench, flat, tmp_path):
    bench.open_file(tmp_path / "a.tif", flat.image)
    folder, before = bench.widget.folder, set(psutil.Process().children())
    bench.press(folder.run)
    (command,) = set(psutil.Process().children()) - before
    assert "It is running" in folder.run.toolTip()
    bench.press(folder.cancel)
    bench.wait(until=folder.run.isEnabled)
    assert (command.is_running(), bench.message[:9]) == (False, "Cancelled")


@pytest.mark.parametrize("flags", ["", "--tile 64", "--boundaries bright --keep area>60"])
def test_any_result_opens_as_it_was_written_and_takes_a_correction(bench, flat, tmp_path, flags):
    """The file holds two images, of which napari's readers give only the first."""
    pixels = tissue((96, 112), 6)[0] if "boundaries" in flags else flat.image
    with tifffile.TiffWriter(tmp_path / "two.ome.tif") as file:
        for scene in (pixels, pixels[::-1]):
            file.write(scene, metadata={"axes": "YX"})
    out = tmp_path / "pqpbo-results"
    command = ["batch", str(tmp_path), "-o", str(out), "--spacing", "0.5,0.5um", *flags.split()]
    assert main(command) == 0
    bench.viewer.open(tmp_path / "two.ome.tif", plugin="napari-pqpbo")
    bench.wait()
    open_result(bench, "two_s1")
    (labels,) = (path for path in out.glob("two_s1_labels.*") if path.suffix != ".json")
    np.testing.assert_array_equal(bench.labels, read_image(labels)[0].data)
    before = pd.read_csv(out / "two_s1_table.csv")
    bench.run("accept", *bench.objects)
    bench.run("delete", int(before["label"][0]))
    bench.run("save")
    np.testing.assert_array_equal(bench.labels, read_image(labels)[0].data)
    after = pd.read_csv(out / "two_s1_table.csv")
    assert (after["area"].tolist(), after["unit"][0]) == (before["area"][1:].tolist(), "µm")
