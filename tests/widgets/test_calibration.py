"""Sizes, times, places and channels, from files and layers through the dock and back to files."""

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from napari.layers import Labels

import napari_pqpbo as pq
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.io.results.labels import write_labels

MICRONS = {"scale": (0.5, 0.5), "units": ("um", "um")}
OURS = "napari-pqpbo"


@pytest.fixture
def export(bench, dialog, tmp_path):
    def write(kind, name):
        dialog(tmp_path / name)
        bench.choose(bench.widget.files.export, kind)
        return tmp_path / name

    return write


def type_size(bench, text):
    """And leave the field, with no Enter."""
    field = bench.widget.image.voxel
    field.setText(text)
    field.setModified(True)
    field.editingFinished.emit()
    bench.wait()


def test_the_field_shows_the_voxel_size_that_is_used(bench, flat, export):
    layer = bench.open(flat.image, flat.centres, affine=np.diag([0.5, -0.5, 1]), units=("um", "um"))
    type_size(bench, "250 nm")
    type_size(bench, "wide")
    assert bench.widget.image.voxel.text() == "250 x 250 nm"
    assert layer.data_to_world((1, 1)) == (250, -250)
    stated = read_image(export("Labels", "l.ome.tif"))[0].calibration
    assert stated == Calibration("YX", (250, 250), "nm")


def test_a_typed_length_is_converted_or_refused(bench, flat):
    bench.open(flat.image)
    bench.set(gap="500 nm")
    assert (bench.document.state.chosen.gap, "no voxel size" in bench.message) == (0, True)
    type_size(bench, "0.5")
    for typed, microns in (("500 nm", 0.5), ("4 px", 2), ("1,5", 1.5)):
        bench.set(gap=typed)
        assert bench.document.state.chosen.gap == microns


def test_slices_with_no_step_are_counted(bench, solid):
    bench.open(solid.image, scale=(1, 0.2, 0.2), units=("pixel", "um", "um"))
    assert bench.document.inputs.image.counted
    type_size(bench, "0.4 0.2")
    assert bench.document.inputs.image.size_text() == "0.4 x 0.2 x 0.2 µm"


@pytest.mark.parametrize("reader", ["napari", OURS])
def test_a_stack_with_no_step_has_no_table_until_the_user_says(
    bench, plugins, solid, export, tmp_path, reader
):
    stated = {"axes": "ZYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2}
    tifffile.imwrite(tmp_path / "i.ome.tif", solid.image, metadata=stated)
    bench.viewer.open(tmp_path / "i.ome.tif", plugin=reader)
    bench.wait()
    bench.outline(solid.centres[:1])
    assert not export("Table", "t.csv").exists()
    assert "between slices" in bench.message
    type_size(bench, "1 1 1 px")
    bench.widget.image.renew()
    table = pd.read_csv(export("Table", "t.csv"))
    assert table.loc[0, ["volume", "unit"]].tolist() == [np.count_nonzero(bench.labels), "px"]


@pytest.mark.parametrize("way", ["napari", "scale"])
def test_a_film_has_its_time(bench, plugins, flat, export, tmp_path, way):
    film = np.stack([flat.image] * 2)
    if way == "scale":
        bench.open(film, scale=(0.5, 1, 1), units=("min", "pixel", "pixel"))
    else:
        stated = {"axes": "TYX", "finterval": 30}
        tifffile.imwrite(tmp_path / "f.tif", film, imagej=True, metadata=stated)
        bench.viewer.open(tmp_path / "f.tif", plugin=way)
        bench.wait()
    type_size(bench, "0.5")
    points = [(frame, *centre) for frame in (0, 1) for centre in flat.centres[:2]]
    bench.outline(points, **bench.document.source.placement())
    table = pd.read_csv(export("Table", "t.csv"))
    assert table["time"].tolist() == [0, 0, 30, 30]
    assert read_image(export("Labels", "l.tif"))[0].interval == 30
    labels = bench["labels"]
    bench.viewer.layers.remove(bench.document.source.layer)
    bench.wait()
    for name in ("closed.csv", "closed.tif"):
        labels.save(str(tmp_path / name), plugin=OURS)
    closed = pd.read_csv(tmp_path / "closed.csv")
    pd.testing.assert_frame_equal(closed, table)
    assert read_image(tmp_path / "closed.tif")[0].calibration == Calibration(
        "TYX", (0.5, 0.5), "µm", interval=30
    )


def test_exports_lie_where_the_image_lies_now(bench, flat, export):
    bench.open(flat.image, flat.centres, **MICRONS).translate = (3, 4)
    assert read_image(export("Labels", "l.zarr"))[0].origin == (3, 4)


@pytest.mark.parametrize(
    ("placement", "origin"),
    [
        ({"affine": [[0.5, 0, 3], [0, 0.5, 4], [0, 0, 1]]}, (3, 4)),
        ({"scale": (-0.5, 0.5), "translate": (3, 4)}, ()),
        ({"scale": (0.5, 0.5), "translate": (3, 4), "rotate": 90}, ()),
    ],
)
def test_saved_labels_claim_only_a_place_that_is_true(plugins, tmp_path, placement, origin):
    layer = Labels(np.eye(9, dtype=int), units=("um", "um"), **placement)
    layer.save(str(tmp_path / "l.zarr"), plugin=OURS)
    stated = read_image(tmp_path / "l.zarr")[0].calibration
    assert stated == Calibration("YX", (0.5, 0.5), "µm", origin)


@pytest.mark.parametrize(
    ("name", "reader", "most"),
    [
        *[(name, "napari", most) for name in ("a.tif", "a.ome.tif") for most in (9, 70_000)],
        *[(name, OURS, 9) for name in ("a.ome.tif", "a_labels.png", "a.zarr")],
    ],
)
def test_our_labels_open_as_labels_on_their_image(bench, plugins, tmp_path, name, reader, most):
    like = Calibration("YX", (0.5, 0.5), "µm")
    write_labels(tmp_path / name, most * np.eye(9, dtype=int), like)
    bench.open(np.eye(9), **MICRONS)
    (layer,) = bench.viewer.open(tmp_path / name, plugin=reader)
    assert bench.document.source.is_placed(layer)
    layer.paint((0, 8), 2)
    assert (type(layer), layer.data[8, 0], layer.data[0, 8], layer.data.max()) == (
        Labels,
        0,
        2,
        most,
    )


@pytest.mark.parametrize("way", ["shifted", "mirrored", "in nm", "with no size", "channels"])
def test_labels_are_taken_where_they_show(bench, flat, way):
    truth = flat.labels
    image = np.stack([flat.image] * 2) if way == "channels" else flat.image
    bench.open(image, scale=(1, 0.5, 0.5)[-image.ndim :], units="um")
    data, placement = {
        "shifted": (np.pad(truth, ((6, 0), (2, 3))), MICRONS | {"translate": (-3, -1)}),
        "mirrored": (truth[::-1], MICRONS | {"scale": (-0.5, 0.5), "translate": (47.5, 0)}),
        "in nm": (truth.repeat(2, 1), {"scale": (500, 250), "units": "nm"}),
        "with no size": (truth, {}),
        "channels": (truth[4:], MICRONS | {"translate": (2, 0)}),
    }[way]
    bench.viewer.add_labels(data, name="theirs", **placement)
    bench.more("Keep the objects of", "theirs")
    np.testing.assert_array_equal(bench.labels[..., 4:, :].reshape(-1, 92, 112)[0], truth[4:])


def test_the_table_has_every_channel_of_its_image_and_no_other(bench, flat, export):
    level = np.ones_like(flat.image)
    bench.viewer.add_image(np.stack([level, 2 * level]), channel_axis=0)
    own = bench.viewer.add_image(np.stack([3 * level, flat.image, 5 * level]), channel_axis=0)
    bench.viewer.add_image(6 * level)
    bench.widget.image.pick(own[1])
    bench.outline(flat.centres)
    means = pd.read_csv(export("Table", "t.csv")).filter(like="mean").iloc[0].tolist()
    assert means == pytest.approx([3, flat.image[bench.labels == 1].mean(), 5])


def test_an_inner_image_has_a_voxel_size_too(bench, flat):
    bench.open(flat.image)
    sized, coarse = (
        bench.open(flat.image, scale=(size, size), units="um", blending="additive")
        for size in (0.5, 2)
    )
    bench.set(surfaces=2, inner=sized)
    assert bench.document.inputs.image.size_text() == "0.5 x 0.5 µm"
    bench.set(inner=coarse)
    assert "2 x 2 µm" in bench.message
    assert bench.document.inputs.inner_layer is sized


def test_an_object_beside_a_lost_chunk_is_doubtful(bench, plugins, flat, export, tmp_path):
    y, x = flat.centres[0].astype(int)
    array = zarr.create_array(tmp_path / "i.zarr", data=flat.image, chunks=(2, 2), zarr_format=2)
    bench.viewer.open(tmp_path / "i.zarr", plugin=OURS)
    bench.wait()
    bench.outline(flat.centres[:1])
    assert not bench.document.rows[1].columns["doubtful"]
    bench.viewer.layers.clear()
    (tmp_path / "i.zarr" / f"{y // array.chunks[0]}.{x // array.chunks[1] + 1}").unlink()
    bench.viewer.open(tmp_path / "i.zarr", plugin=OURS)
    bench.wait()
    bench.outline(flat.centres[:1])
    assert bench.document.rows[1].columns["doubtful"]


def test_a_row_that_marks_nothing_keeps_its_label(bench, flat, dialog, tmp_path):
    rows = [f"{y},{x},a" for y, x in flat.centres[:3]]
    (tmp_path / "c.csv").write_text("\n".join(["y,x,name", rows[0], ",,lost", *rows[1:]]))
    bench.open(flat.image)
    dialog(tmp_path / "c.csv")
    bench.more("Import centres")
    assert list(bench.objects) == [1, 3, 4]


@pytest.mark.filterwarnings("ignore:learning would not help")
def test_a_model_goes_from_microns_to_nanometres(bench, flat, export, dialog):
    bench.open(flat.image, **MICRONS)
    bench.viewer.add_labels(flat.labels, name="theirs", **MICRONS)
    bench.more("Learn from the objects of", "theirs")
    path = export("Model", "m.json")
    taste = pq.Model.load(path)._taste
    assert taste.made_for == Calibration("YX", (0.5, 0.5), "µm")
    bench.open(flat.image.copy(), scale=(500, 500), units="nm")
    bench.more("Load a model")
    assert bench.document.state.chosen.model._taste.radius == pytest.approx(1000 * taste.radius)
    bench.run("find")
    assert len(bench.objects) == 6
