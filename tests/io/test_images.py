import os

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr

from napari_pqpbo import Settings
from napari_pqpbo.core.stored import replacing
from napari_pqpbo.io.image import Image, reading_inner_image, with_inner_image
from napari_pqpbo.io.images.read import read_image, scene_names
from napari_pqpbo.io.results import overlay
from napari_pqpbo.io.results.labels import write_labels


@pytest.mark.parametrize("name", ["l.tif", "l.ome.tif", "l.zarr"])
@pytest.mark.parametrize("most", [3, 70_000])
def test_labels_come_back_with_their_calibration(tmp_path, most, name):
    labels = np.zeros((3, 5, 4), np.int32)
    for labels[1, 2] in (1, most):  # The second replaces the first.
        write_labels(
            tmp_path / name, labels, Image(labels, "ZYX", (2, 0.25, 0.5), "µm", (4, -1, 9))
        )
    image, assumed = read_image(tmp_path / name)
    assert (image.axes, image.spacing, image.unit, assumed) == ("ZYX", (2, 0.25, 0.5), "µm", [])
    assert image.origin == pytest.approx((4, -1, 9))
    np.testing.assert_array_equal(image.data, labels)
    assert os.listdir(tmp_path) == [name]


def test_a_guess_at_the_axes_is_said_aloud(tmp_path):
    tifffile.imwrite(tmp_path / "i.tif", np.zeros((2, 8, 8), np.uint8))
    image, assumed = read_image(tmp_path / "i.tif")
    assert image.axes == "CYX"
    assert "as CYX" in assumed[0]


@pytest.mark.parametrize("name", ["i.tif", "i.png"])
def test_a_damaged_file_is_named(tmp_path, name):
    iio.imwrite(tmp_path / name, np.random.default_rng(0).integers(255, size=(64, 64), dtype="u1"))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:2000])
    with pytest.raises(ValueError, match=f"cannot read .*{name}"):
        read_image(tmp_path / name)


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize(
    ("name", "axes", "shape", "spacing"),
    [
        ("imagej_hyperstack_zcyx.tif", "ZCYX", (45, 2, 130, 133), (0.499, 0.512, 0.512)),
        ("imagej_stack_nuclei_zyx.tif", "ZYX", (37, 118, 132), (4, 0.829, 0.829)),
        ("imagej_stack_no_z_spacing.tif", "ZYX", (14, 224, 305), None),
        ("imagej_membranes_nuclei_cyx_uncalibrated.tif", "CYX", (2, 354, 475), (1, 1)),
        ("cells3d2ch_legacy.tiff", "CZYX", (2, 60, 66, 85), None),
        ("imc_multichannel.ome.tiff", "CYX", None, (1, 1)),
        ("tubhiswt4D_sub.zarr", "TCZYX", (3, 1, 2, 512, 512), (1, 1, 1)),
    ],
)
def test_real_files(real_data, name, axes, shape, spacing, lazily):
    image, assumed = read_image(real_data / "formats" / name, lazily=lazily, may_count=True)
    assert image.axes == axes
    assert shape in (None, image.data.shape)
    assert np.asarray(image.data).any()
    if spacing is None:
        assert "no distance between slices" in assumed[0]
        assert image.counted
    else:
        assert (image.spacing, assumed) == (pytest.approx(spacing, abs=1e-3), [])


def test_each_outline_reads_its_own_image():
    cell, nucleus = (Image(np.full((4, 5), value), "YX", (1, 1)) for value in (1, 2))
    both = with_inner_image(cell, nucleus)
    settings = reading_inner_image(cell, nucleus, Settings(surfaces=2))
    assert np.dot(settings.channel, both.data[:, 0, 0]) == 1
    assert np.dot(settings.inner_channel, both.data[:, 0, 0]) == 2


def test_several_axes_of_time_make_one_series():
    data = np.arange(2 * 3 * 2 * 4 * 5).reshape(2, 3, 2, 4, 5)
    series = Image(data, "TCTYX", (1, 1)).series()
    assert series.axes == "TCYX"
    np.testing.assert_array_equal(series.data[2], data[1, :, 0])


def test_an_overlay_colours_outlines_only(tmp_path):
    labels = np.pad(np.ones((50, 50), int), 25)
    overlay.write_overlay(tmp_path / "o.png", Image(labels, "YX", (1, 1)), labels)
    coloured = np.ptp(iio.imread(tmp_path / "o.png"), axis=-1) > 0
    assert np.flatnonzero(coloured[500]).tolist() == [250, 749]


@pytest.mark.parametrize("axes", ["YX", "YXC", "YXS"])
def test_an_overlay_is_the_same_in_strips_of_any_height(tmp_path, monkeypatch, axes):
    random, pictures = np.random.default_rng(0), []
    labels = random.integers(4, size=(9, 100)).repeat(3, 0).repeat(4, 1)
    image = Image(random.random((*labels.shape, 3)[: len(axes)]), axes, (1, 1))
    for pixels in (10**6, 500):
        monkeypatch.setattr(overlay, "STRIP_PIXELS", pixels)
        overlay.write_overlay(tmp_path / "o.png", image, labels)
        pictures.append(iio.imread(tmp_path / "o.png"))
    np.testing.assert_array_equal(*pictures)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def write():
        with replacing(tmp_path / "f") as draft:
            draft.write_text("new")
            raise OSError("the disk is full")

    (tmp_path / "f").write_text("old")
    with pytest.raises(OSError, match="full"):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def ngff(path, data, version, names="zyx", scale=(2, 0.5, 0.5), units=("micrometer",) * 3):
    axes = [{"name": n, "type": "space", "unit": u} for n, u in zip(names, units, strict=True)]
    datasets = [{"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}]
    stated = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    new = version == "0.5"
    attributes = {"ome": {"version": version, **stated}} if new else stated
    zarr.create_group(path, zarr_format=2 + new, attributes=attributes).create_array(
        "s0", data=data
    )


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_in_mixed_units(tmp_path, version):
    data = np.arange(60, dtype=np.uint8).reshape(3, 4, 5)
    units = ("nanometer", "micrometer", "micrometer")
    ngff(tmp_path / "i.zarr", data, version, scale=(2000, 0.5, 0.5), units=units)
    image, assumed = read_image(tmp_path / "i.zarr")
    assert (image.axes, image.spacing, image.unit, assumed) == ("ZYX", (2, 0.5, 0.5), "µm", [])
    np.testing.assert_array_equal(image.data, data)


def test_a_plate_has_a_scene_for_each_field(tmp_path):
    plate = tmp_path / "plate.zarr"
    zarr.create_group(plate, attributes={"ome": {"plate": {"wells": [{"path": "B/3"}]}}})
    fields = [{"path": "0"}, {"path": "1"}]
    zarr.create_group(plate / "B/3", attributes={"ome": {"well": {"images": fields}}})
    for field in (0, 1):
        ngff(plate / f"B/3/{field}", np.full((2, 3, 3), field), "0.5")
    assert scene_names(plate) == ["B_3_0", "B_3_1"]
    assert read_image(plate, scene=1)[0].data[0, 0, 0] == 1
    with pytest.raises(ValueError, match=r"2 images.*--scene"):
        read_image(plate)


@pytest.mark.parametrize("lazily", [False, True])
def test_slices_stack_in_natural_order_and_channels_stay_apart(tmp_path, lazily):
    for z, channel in np.ndindex(11, 2):
        iio.imwrite(tmp_path / f"é z{z}_ch{channel}.png", np.full((4, 5), 10 * z + channel, "u1"))
    image, assumed = read_image(tmp_path, lazily=lazily)
    assert image.axes == "CZYX"
    assert image.data[1, :, 0, 0].tolist() == list(range(1, 111, 10))
    assert "no distance between slices" in assumed[0]
    for path in tmp_path.glob("*z5_*"):
        path.unlink()
    with pytest.raises(ValueError, match=r"missing between é z4_ch0\.png and é z6"):
        read_image(tmp_path)


@pytest.mark.parametrize("options", [{"byteorder": ">"}, {"compression": "lzw"}])
def test_a_lazy_tiff_gives_the_same_voxels(tmp_path, options):
    data = np.arange(2 * 3 * 6 * 7, dtype=np.uint16).reshape(2, 3, 6, 7)
    tifffile.imwrite(tmp_path / "i.tif", data, imagej=True, metadata={"axes": "TZYX"}, **options)
    frame = read_image(tmp_path / "i.tif", lazily=True)[0].frame((1,))
    np.testing.assert_array_equal(frame.data[1:, 2:4], data[1, 1:, 2:4])


def test_hostile_images_are_refused_unread(tmp_path):
    entity = '<?xml version="1.0"?><!DOCTYPE OME [<!ENTITY a "b">]><OME>&a;</OME>'
    tifffile.imwrite(tmp_path / "e.tif", np.zeros((2, 2), "u1"), description=entity, metadata=None)
    tifffile.imwrite(tmp_path / "b.tif", np.zeros((2, 2), "u1"), compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "b.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[tag].overwrite(10**6)
    zarr.create_array(tmp_path / "b.zarr", shape=(10**6,) * 2, chunks=(10**6,) * 2, dtype="u1")
    for name, cause in (("e.tif", "entities"), ("b.tif", "limit"), ("b.zarr", "limit")):
        with pytest.raises(ValueError, match=cause):
            read_image(tmp_path / name)
