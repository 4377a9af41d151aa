"""Seeded properties of the parsers. PQPBO_FUZZ multiplies the number of cases, for a long run."""

import contextlib
import csv
import io
import json
import os

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from napari_pqpbo import Settings
from napari_pqpbo.io.centres.read import read_centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.io.results.labels import write_labels
from napari_pqpbo.io.settings_files import read_settings, write_settings

CASES = 40 * int(os.environ.get("PQPBO_FUZZ", "1"))
VOLUME = Image(np.zeros((6, 30, 30), np.uint8), "ZYX", (2, 1, 1), "µm")
TOKENS = [
    *b'" , ; . - \t \0 \xff \xfe e999 nan [ ] { } < > & null true [] {} -1 0 1e30'.split(b" ")
]


def test_any_way_of_saving_gives_the_same_points(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(CASES):
        points = rng.uniform(0, 3000, (rng.integers(1, 6), 3)).round(rng.choice([0, 1, 2, 6]))
        names = [["z", "y", "x"], ["axis-0", "axis-1", "axis-2"]][rng.integers(2)]
        header = [rng.choice([name, name.upper(), f" {name} "]) for name in [*names, "remark"]]
        mark, order, text = rng.choice([".", ","]), rng.permutation(4), io.StringIO()
        writer = csv.writer(
            text,
            delimiter=rng.choice(list(",;\t")),
            lineterminator=rng.choice(["\n", "\r\n", "\n\n"]),
            quoting=int(rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        )
        writer.writerows([["Expérience 1; 2, 3"]] * rng.integers(3))
        rows = [[str(v).replace(".", mark) for v in point] + ['é; "a",\nb'] for point in points]
        writer.writerows(np.array([header, *rows])[:, order].tolist())
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
        (tmp_path / "c.csv").write_bytes(text.getvalue().encode(encoding))
        np.testing.assert_array_equal(read_centres(tmp_path / "c.csv")[0].positions, points)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    point = {"type": "Point", "coordinates": [3, 4], "plane": {"z": 2}}
    texts = {
        "shapes.csv": "index,shape-type,vertex-index,axis-0,axis-1,axis-2\n0,path,0,1,2,3\n",
        "results.csv": " ;Area;X;Y;Slice;id\n1;4;3,5;4,5;2;7\n2;0;9;8;3;8\n",
        "points.geojson": json.dumps({"features": [{"geometry": point, "properties": {}}]}),
        "counter.xml": "<CellCounter_Marker_File><Marker_Type><Marker><MarkerX>3</MarkerX><MarkerY>"
        "4</MarkerY><MarkerZ>2</MarkerZ></Marker></Marker_Type></CellCounter_Marker_File>",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    area, points = (ImagejRoi.frompoints([[3.0, 4], [9, 4], [9, 9]], z=1, name=n) for n in "ab")
    points.roitype = ROI_TYPE.POINT
    roiwrite(folder / "points.roi", points)
    roiwrite(folder / "set.zip", [area, points])
    write_settings(folder / "settings.json", Settings(channel=(1.0, 2.0)))
    write_labels(folder / "imagej.tif", VOLUME.data[:, :4, :4], VOLUME)
    write_labels(folder / "labels.zarr", VOLUME.data, VOLUME)
    tifffile.imwrite(folder / "ome.tif", VOLUME.data[:, :5, :5], ome=True)
    iio.imwrite(folder / "image.png", VOLUME.data[0])
    return folder


def centres(path):
    assert np.isfinite(read_centres(path, VOLUME)[0].positions).all()


def image(path):
    found, _ = read_image(path.parent if path.parent.suffix == ".zarr" else path, lazily=True)
    assert all(0 < size < np.inf for size in found.spacing)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "read"),
    [
        *[(name, centres) for name in ("shapes.csv", "results.csv", "points.geojson")],
        *[(name, centres) for name in ("counter.xml", "points.roi", "set.zip")],
        *[(name, image) for name in ("imagej.tif", "ome.tif", "image.png", "labels.zarr/.zattrs")],
        ("settings.json", read_settings),
    ],
)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(folder, name, read):
    rng, path = np.random.default_rng(0), folder / name
    read(path)
    whole = path.read_bytes()
    for _ in range(CASES):
        damaged = bytearray(whole)
        for _ in range(rng.integers(1, 4)):
            at, kind = rng.integers(len(damaged) + 1), rng.integers(8)
            new = TOKENS[rng.integers(len(TOKENS))] if kind < 4 else rng.bytes(1)
            damaged[at : at + (rng.integers(12) if kind % 4 == 0 else len(new))] = new
        path.write_bytes(damaged[: rng.integers(len(whole)) if rng.random() < 0.1 else None])
        with contextlib.suppress(ValueError):
            read(path)
