import pickle

import dask.array as da
import imagecodecs
import numpy as np
import ome_types
import openpyxl
import pandas as pd
import pytest
import roifile
import tifffile
import zarr
from skimage.measure import points_in_poly

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.units import UNITS
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.io.results.labels import write_labels
from napari_pqpbo.io.results.meshes import write_mesh
from napari_pqpbo.io.results.recognising import is_labels
from napari_pqpbo.io.results.tables import write_table
from napari_pqpbo.io.sparse import SparseLabels


def test_rois_hold_the_middles_of_just_their_pixels(tmp_path):
    labels = np.random.default_rng(0).choice([0, 1, 70_000], (12, 14))  # With holes and islands.
    labels[:3, :4] = 5
    write_labels(tmp_path / "r.zip", labels, Image(labels, "YX", (1, 1)))
    middles = np.argwhere(np.ones(labels.shape))[:, ::-1] + 0.5
    drawn = np.zeros(labels.size, int)
    for roi in roifile.roiread(tmp_path / "r.zip"):
        rings = [points_in_poly(middles, ring) for ring in roi.coordinates(multi=True)]
        drawn += int(roi.name) * (np.sum(rings, axis=0) % 2)
    np.testing.assert_array_equal(drawn.reshape(labels.shape), labels)


def triangles_in(path):
    raw = path.read_bytes()
    if path.suffix == ".stl":
        return np.frombuffer(raw, "(4,3)<f4,<u2", offset=84)["f0"][:, 1:]
    if path.suffix == ".obj":
        rows = [line.split() for line in raw.decode().splitlines()]
        vertices, faces = (np.array([r[1:] for r in rows if r[0] == k], float) for k in "vf")
        return vertices[faces.astype(int) - 1]
    header, _, body = raw.partition(b"end_header\n")
    count = int(header.split(b"element vertex")[1].split()[0])
    vertices = np.frombuffer(body, "3<f4,<i4", count)["f0"]
    return vertices[np.frombuffer(body, "u1,3<i4", offset=16 * count)["f1"]]


@pytest.mark.parametrize("name", ["m.ply", "m.obj", "m.stl"])
def test_a_mesh_is_in_physical_units_and_faces_outwards(tmp_path, name):
    spacing = (1, 0.5, 0.5)
    z, y, x = np.indices((16, 36, 44)) * np.reshape(spacing, (3, 1, 1, 1))
    ball = (z - 8) ** 2 + (y - 9) ** 2 + (x - 12) ** 2 < 5**2
    mesh = pq.segment(ball, [(8, 18, 24)], spacing=spacing).mesh()
    write_mesh(tmp_path / name, mesh, spacing, "µm")
    triangles = triangles_in(tmp_path / name)
    assert triangles.mean((0, 1)) == pytest.approx([12, 9, 8], abs=0.3)
    assert np.linalg.det(triangles).sum() / 6 == pytest.approx(4 / 3 * np.pi * 5**3, rel=0.2)


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"x": [-1, 2], "name": ["=1+1", "Größe, 2"]}))
    lines = (tmp_path / "t.csv").read_text("utf-8").splitlines()
    assert lines == ["\ufeffx,name", "-1,'=1+1", '2,"Größe, 2"']


def test_a_table_is_what_its_name_says(tmp_path):
    table = pd.DataFrame({"x": [1.5, 2], "name": ["Größe", "b"]})
    for name, read in (("t.xlsx", pd.read_excel), ("t.tsv", pd.read_table)):
        write_table(tmp_path / name, table)
        pd.testing.assert_frame_equal(read(tmp_path / name), table)
    with pytest.raises(ValueError, match=r"\.csv"):
        write_table(tmp_path / "t.xls", table)


@pytest.mark.parametrize("name", ["l.ome.tif", "l.tif"])
def test_a_tiff_is_what_its_name_says(tmp_path, name):
    labels = np.ones((4, 5), int)
    write_labels(tmp_path / name, labels, Image(labels, "YX", (1, 1)))
    with tifffile.TiffFile(tmp_path / name) as file:
        assert (file.is_ome, file.is_imagej) == (".ome" in name, ".ome" not in name)


@pytest.mark.parametrize("lazy", [False, True])
def test_intensities_are_those_of_the_voxels(lazy):
    sample = samples.nuclei((96, 112), 6, seed=1)
    image = np.stack([sample.image, -2.0 * sample.image])
    image[(1, *sample.centres[0].astype(int))] = np.nan
    given = da.from_array(image, 32) if lazy else image
    result = pq.segment(given, sample.centres, pq.Settings(channel=0), channel_axis=0)
    voxels = [image[:, result.labels == label] for label in range(1, 7)]
    table = result.measure()
    assert table[result.table.columns].equals(result.table)
    assert table["solidity"].equals(pq.measure(result.labels)["solidity"])
    table.columns = table.columns.str.removeprefix("intensity_")
    np.testing.assert_allclose(table[["mean_0", "mean_1"]], [np.nanmean(v, 1) for v in voxels])
    np.testing.assert_allclose(table[["sum_0", "sum_1"]], [np.nansum(v, 1) for v in voxels])
    assert pickle.loads(pickle.dumps(result)).table.equals(result.table)


def test_an_annotation_measures_painted_objects_in_any_image():
    notes = pq.Annotation(np.arange(400.0).reshape(20, 20))
    notes.paint([(0, 0), (19, 19)], 7)
    result = notes.result
    notes.paint([(0, 1)], 7)
    for each, total in ((notes.result, 400), (result, 399)):
        assert each.measure()[["label", "intensity_sum_0"]].to_numpy().tolist() == [[7, total]]
    other = result.measure(np.ones((20, 20, 2)), -1, ["DAPI", "GFP"])
    assert other["intensity_sum_GFP"].tolist() == [2]


def test_names_are_text_in_a_workbook_just_as_they_were_typed(tmp_path):
    names = ["#N/A", "=1+1", "{=A1}", "-3", "007", "https://example.org", "a\0b"]
    write_table(tmp_path / "t.xlsx", pd.DataFrame({"=name": names, "x": np.nan}))
    rows = list(openpyxl.load_workbook(tmp_path / "t.xlsx").active.rows)
    assert [row[0].value for row in rows] == ["=name", *names[:-1], "a b"]
    assert {(row[0].data_type, row[0].hyperlink) for row in rows} == {("s", None)}
    assert {row[1].value for row in rows[1:]} == {None}


@pytest.mark.parametrize("unit", [*UNITS, ""])
def test_an_ome_tiff_passes_its_schema_with_its_size_place_and_time(tmp_path, unit):
    like = Calibration("TZYX", (2, 0.25, 0.5), unit, (4, 1, -1.5), 30)
    write_labels(tmp_path / "l.ome.tif", np.ones((2, 3, 4, 5), int), like)
    pixels = ome_types.from_tiff(tmp_path / "l.ome.tif", validate=True).images[0].pixels
    assert (pixels.physical_size_z, pixels.physical_size_y, pixels.physical_size_x) == like.spacing
    assert pixels.physical_size_x_unit.name.lower() == UNITS.get(unit, "referenceframe")
    assert (pixels.time_increment, pixels.time_increment_unit.value) == (30, "s")
    last = pixels.planes[-1]
    assert (last.the_t, last.position_z, last.position_y, last.position_x) == (1, 8, 1, -1.5)


@pytest.mark.parametrize("name", ["l.tif", "l.ome.tif", "l.zarr"])
@pytest.mark.parametrize(
    "like",
    [Calibration("TZYX", (2, 0.25, 0.5), "nm", (4, 1, -1.5), 0.25), Calibration("TZYX", (1, 1, 1))],
)
def test_labels_come_back_as_labels_with_no_more_than_was_stated(tmp_path, name, like):
    write_labels(tmp_path / name, np.ones((2, 5, 6, 7), int), like)
    assert is_labels(tmp_path / name)
    assert read_image(tmp_path / name)[0].calibration == like


def test_sparse_labels_open_with_libtiff(tmp_path):
    labels = SparseLabels((3, 600, 1100), "ZYX")
    labels[0, :9, :9], labels[2, 550:, 1050:] = 7, 70_000
    write_labels(tmp_path / "l.tif", labels, Calibration("ZYX", (1, 1, 1)))
    planes = [imagecodecs.tiff_decode((tmp_path / "l.tif").read_bytes(), index=k) for k in range(3)]
    np.testing.assert_array_equal(planes, labels)


def test_labels_are_refused_where_their_images_store_would_not_list_them(tmp_path):
    zarr.create_group(tmp_path / "image.zarr").create_group("labels")
    with pytest.raises(ValueError, match="beside it"):
        write_labels(tmp_path / "image.zarr/labels/l.zarr", np.eye(3), Calibration("YX", (1, 1)))
