import subprocess
import sys

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile
from skimage.segmentation import expand_labels

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.cli import main
from napari_pqpbo.io.images.read import read_image


def save_points(name, positions, **features):
    pd.DataFrame(positions).add_prefix("axis-").assign(**features).to_csv(name, index_label="index")


def run(command):
    return main(command.split())


@pytest.fixture(autouse=True)
def flat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample = samples.nuclei((96, 112), 6, seed=1)
    iio.imwrite("image.png", sample.image)
    save_points("centres.csv", sample.centres)
    return sample


def test_flags_and_radii_reach_the_solver(flat, capsys):
    radii = [5, *[np.nan] * 5]
    save_points("centres.csv", flat.centres, radius=radii)
    assert run("segment image.png centres.csv -o l.tif --table t.csv --gap 3 --rays 40") == 0
    expected = pq.segment(flat.image, flat.centres, pq.Settings(gap=3, rays=40), radii=radii)
    np.testing.assert_array_equal(tifffile.imread("l.tif"), expected.labels)
    assert pd.read_csv("t.csv")["area"].tolist() == expected.table["area"].tolist()
    assert capsys.readouterr().out.startswith(f"6 objects, {expected.nodes:,} nodes")


def test_a_run_is_repeated_from_its_record_and_overwrites_only_if_asked(tmp_path, capsys):
    assert run("segment image.png centres.csv -o l.tif --gap 3 --rois r.zip") == 0
    assert run("segment image.png r.zip -o l.tif") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert run("segment image.png centres.csv -o l.zarr --settings l.tif.json") == 0
    np.testing.assert_array_equal(read_image(tmp_path / "l.zarr")[0].data, tifffile.imread("l.tif"))
    assert run("segment image.png r.zip -o l.tif --overwrite --table t.csv") == 0
    assert pd.read_csv("t.csv")["name"].tolist() == [1, 2, 3, 4, 5, 6]
    assert run("demo -o .") == 2


def test_a_hyperstack_gives_its_axes_and_spacing(tmp_path):
    sample = samples.nuclei((16, 48, 48), 3, spacing=(1, 0.5, 0.5))
    stack = np.zeros((2, 16, 2, 48, 48), np.uint16)
    stack[1, :, 1] = sample.image
    metadata = {"axes": "TZCYX", "spacing": 1, "unit": "um"}
    tifffile.imwrite("s.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    save_points("c.csv", np.insert(sample.centres, [0, 1], 1, axis=1))
    assert run("segment s.tif c.csv -o l.tif --frame 1 --channel 1") == 0
    labels, _ = read_image(tmp_path / "l.tif")
    assert (labels.spacing, labels.unit) == (sample.spacing, "µm")
    expected = pq.segment(sample.image, sample.centres, spacing=sample.spacing)
    np.testing.assert_array_equal(labels.data, expected.labels)


def test_tubes_with_two_surfaces():
    sample = samples.nerve_bundle((14, 64, 64), 3)
    tifffile.imwrite("n.tif", sample.image)
    save_points("c.csv", sample.centres[:, 1:], id=40 - 10 * sample.centres[:, 0])
    flags = "--shape tube --surfaces 2 --appearance bright_rim"
    assert run(f"segment n.tif c.csv -o l.tif --table t.csv {flags}") == 0
    expected = pq.segment(sample.image, sample.centres, sample.settings)
    np.testing.assert_array_equal(tifffile.imread("l_inner.tif"), expected.inner_labels)
    assert pd.read_csv("t.csv")["id"].tolist() == [30, 20, 10]


def test_an_inner_image():
    distance = np.hypot(*np.mgrid[-40:40, -40:40])
    for name, radius in (("cell.png", 25), ("nucleus.png", 12)):
        iio.imwrite(name, np.uint8(200 * (distance < radius)))
    save_points("c.csv", [[40, 40]])
    flags = "--surfaces 2 --inner-image nucleus.png --table t.csv"
    assert run(f"segment cell.png c.csv -o l.png {flags}") == 0
    assert pd.read_csv("t.csv")["g_ratio"][0] == pytest.approx(12 / 25, abs=0.05)


def test_a_model_is_learned_and_applied(flat):
    grown = expand_labels(flat.labels, 2)  # A taste for wide outlines.
    tifffile.imwrite("examples.tif", grown * (grown <= 4))
    assert run("learn image.png examples.tif --centres centres.csv -o model.json") == 0
    assert run("segment image.png centres.csv -o taught.tif --model model.json") == 0
    untaught = pq.segment(flat.image, flat.centres).labels
    before, after, wanted = (
        (x > 4).sum() for x in (untaught, tifffile.imread("taught.tif"), grown)
    )
    assert abs(wanted - after) < abs(wanted - before) / 2


def test_no_examples_write_no_model(flat, tmp_path, capsys):
    tifffile.imwrite("examples.tif", flat.labels * 0)
    assert run("learn image.png examples.tif -o model.json") == 2
    assert "too little to learn from" in capsys.readouterr().err
    assert not (tmp_path / "model.json").exists()


def test_a_double_click_is_one_warning(flat, capsys):
    save_points("c.csv", flat.centres[[0, 0]])
    assert run("segment image.png c.csv -o l.tif") == 0
    assert capsys.readouterr().err.count("warning: ") == 1
    assert tifffile.imread("l.tif").max() == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("none.tif centres.csv -o l.tif", "no file none.tif"),
        ("centres.csv centres.csv -o l.tif", "cannot read centres.csv"),
        ("image.png image.png -o l.tif", "image.png: "),
        ("image.png outside.csv -o l.tif", "outside"),
        ("image.png 3d.csv -o l.tif", "3 coordinates"),
        ("image.png centres.csv -o image.png", "overwritten"),
        ("image.png centres.csv -o none/l.tif", "no folder"),
        ("image.png centres.csv -o l.jpg", ".tif"),
        ("image.png centres.csv -o l.tif --gap -1", "gap must be at least 0"),
        ("image.png centres.csv -o l.tif --spacing 1,1,1", "spacing must be 2"),
        ("image.png centres.csv -o l.tif --spacing 0,1", "spacing"),
        ("image.png centres.csv -o l.tif --shape tube", "3D"),
        ("image.png centres.csv -o l.tif --frame 2", "--frame"),
        ("image.png centres.csv -o l.tif --model centres.csv", "cannot be read as a model"),
        ("image.png centres.csv", "--output"),
    ],
)
def test_bad_input_is_one_line_and_changes_no_file(tmp_path, capsys, arguments, cause):
    save_points("outside.csv", [[5, 500]])
    save_points("3d.csv", [[1, 5, 5], [2, 9, 9]])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert run("segment " + arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_demo_without_a_screen_writes_files_and_loads_no_qt(tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    code = (
        "import sys; from napari_pqpbo.cli import main; main(['demo']);"
        "sys.exit(bool({'napari', 'qtpy'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert str(tmp_path.resolve() / "demo-output" / "overlay.png") in done.stdout
    assert tifffile.imread("demo-output/labels.tif").max() == 80
