"""The filter, the ring and the channels' names in every way to a table; and a folder's tables."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.cli import main
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.io.results.recognising import is_result
from napari_pqpbo.io.settings_files import write_settings

pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("here")
SAMPLE = samples.nuclei((96, 160), 9, seed=1)
IMAGE = np.stack([SAMPLE.image, SAMPLE.image[::-1]])


def save(name, pixel=0.5, unit="µm"):
    stated = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    for axis in "XY":
        stated |= {f"PhysicalSize{axis}": pixel, f"PhysicalSize{axis}Unit": unit}
    Path(name).parent.mkdir(exist_ok=True)
    tifffile.imwrite(f"{name}.ome.tif", IMAGE, metadata=stated)
    pd.DataFrame(SAMPLE.centres).add_prefix("axis-").to_csv(f"{name}.csv", index=False)


def test_library_command_batch_and_tiles_give_one_table_and_the_labels_that_it_lists():
    save("a")
    whole = pq.segment(IMAGE, SAMPLE.centres, pq.Settings(channel=0), 0.5, 0)
    keep = f"area > {whole.table['area'].median()}"
    settings = pq.Settings(channel=0, ring=1.5, keep=keep)
    result = pq.segment(IMAGE, SAMPLE.centres, settings, 0.5, 0)
    np.testing.assert_array_equal(result.labels, whole.labels)
    expected = result.measure(channel_names=["DAPI", "GFP"])
    assert (len(expected), "object_to_ring_GFP" in expected) == (4, True)
    flags = ["--channel", "0", "--ring", "3px", "--keep", keep, "--keep", "solidity > 0"]
    for command in (
        "segment a.ome.tif a.csv -o a_labels.tif --table a_table.csv",
        "batch a.ome.tif --centres a.csv -o whole",
        "batch a.ome.tif --centres a.csv -o tiles --tile 64",
    ):
        assert main([*command.split(), *flags]) == 0
    kept = whole.labels * np.isin(whole.labels, expected["label"])
    for labels in ("a_labels.tif", "whole/a_labels.tif", "tiles/a_labels.zarr"):
        table = pd.read_csv(Path(labels).with_name("a_table.csv"))
        pd.testing.assert_frame_equal(table.iloc[:, :-2], expected, check_dtype=False)
        np.testing.assert_array_equal(read_image(Path(labels))[0].data, kept)
    assert pd.read_csv("tiles/pqpbo-totals.csv")["left_out"].tolist() == [5]


def test_a_stored_filter_follows_the_unit_and_a_typed_one_needs_a_single_unit(capsys):
    save("in/a")
    save("in/b", 500, "nm")
    areas = pq.segment(IMAGE, SAMPLE.centres, pq.Settings(channel=0), 0.5, 0).table["area"]
    settings = pq.Settings(channel=0, keep=f"area > {areas.median() + 0.1}")
    write_settings(Path("s.json"), settings, Calibration("YX", (0.5, 0.5), "µm"))
    command = ["batch", "a.ome.tif", "b.ome.tif", "--centres", "in", "--settings", "s.json"]
    for name in "ab":
        Path(f"in/{name}.ome.tif").rename(f"{name}.ome.tif")
    assert main([*command, "-o", "out"]) == 0
    assert pd.read_csv("out/pqpbo-totals.csv")["objects"].tolist() == [4, 4]
    assert main([*command, "-o", "typed", "--keep", "area > 5"]) == 2
    assert "several units" in capsys.readouterr().err
    assert main([*command, "-o", "wrong", "--keep", "aera > 5"]) == 1
    assert "the nearest are area" in capsys.readouterr().err


def test_a_folder_gets_one_table_its_totals_and_a_contact_sheet():
    Path("in").mkdir()
    images = {"=w10": SAMPLE.image, "w2": SAMPLE.image[:, :80], "w3": np.ones((40, 40), "u2")}
    for name, image in images.items():
        tifffile.imwrite(f"in/{name}.tif", image)
    assert main(["batch", "in", "-o", "out"]) == 0
    objects, totals = (pd.read_csv(f"out/pqpbo-{name}.csv") for name in ("objects", "totals"))
    assert totals["image"].tolist() == ["'=w10", "w2", "w3"]
    for name, row in zip(images, totals.itertuples(), strict=True):
        own, part = pd.read_csv(f"out/{name}_table.csv"), objects[objects["image"] == row.image]
        assert part.drop(columns="image").to_csv(index=False) == own.to_csv(index=False)
        assert (row.objects, row.total_area) == (len(own), own["area"].sum())
        assert row.mean_solidity == pytest.approx(own["solidity"].mean(), nan_ok=True)
    assert totals["objects"].iloc[[0, 2]].tolist() == [9, 0]
    sheet = iio.imread("out/pqpbo-overlays-1.png")
    has_colour = [np.ptp(each, axis=-1).max() > 100 for each in np.split(sheet, 3, axis=1)]
    assert (has_colour, is_result(Path("out/pqpbo-overlays-1.png"))) == ([True, True, False], True)


def test_our_table_reads_back_as_centres():
    save("a")
    command = "segment a.ome.tif {} -o {}.tif --table {}.csv --channel 0"
    assert main(command.format("a.csv", "one", "one").split()) == 0
    assert main(command.format("one.csv", "two", "two").split()) == 0
    assert (tifffile.imread("one.tif") == tifffile.imread("two.tif")).mean() > 0.95


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["DAPI", "GFP"] * 2, ("DAPI", "GFP")),
        (["a", "b", "c", "d"], ("", "")),
        (["c:1/2 - well", "c:2/2 - well"] * 2, ("", "")),
    ],
)
def test_labels_of_imagej_name_channels_only_if_they_repeat(labels, names):
    stated = {"axes": "ZCYX", "Labels": labels}
    tifffile.imwrite("i.tif", np.stack([IMAGE] * 2), imagej=True, metadata=stated)
    assert read_image(Path("i.tif"))[0].names == names


def test_ome_zarr_names_its_channels():
    axes = [{"name": "c", "type": "channel"}, {"name": "y"}, {"name": "x"}]
    stated = {
        "multiscales": [{"axes": axes, "datasets": [{"path": "0"}]}],
        "omero": {"channels": [{"label": "DAPI"}, {}]},
    }
    zarr.open_group("i.zarr", mode="w", zarr_format=2).create_array("0", data=IMAGE)
    Path("i.zarr/.zattrs").write_text(json.dumps(stated))
    assert read_image(Path("i.zarr"))[0].names == ("DAPI", "")
