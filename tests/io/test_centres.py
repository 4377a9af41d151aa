import gzip
import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi, roiwrite

from napari_pqpbo.io import limits
from napari_pqpbo.io.centres.placing import Reading
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.centres.read import read_centres
from napari_pqpbo.io.image import Image, Rulers
from napari_pqpbo.io.results.tables import write_centres
from napari_pqpbo.slg.lines import in_order

CLEAN = "index,axis-0,axis-1,radius,name\n0,1.5,20.25,,Größe 1\n1,30,4,2.5,b\n"
POINTS = [[1.5, 20.25], [30, 4]]


def blank(axes="YX", shape=(40, 50), spacing=(1, 1), unit=""):
    return Image(np.broadcast_to(0, shape), axes, spacing, unit)


FLAT = blank()
CALIBRATED = blank(spacing=(0.5, 0.5), unit="µm")
SHIFTED = replace(CALIBRATED, origin=(-7, 100))
STACK = blank("ZYX", (9, 40, 50), (1, 1, 1))
HYPERSTACK = blank("TZCYX", (2, 9, 2, 40, 50), (1, 1, 1))


@pytest.fixture
def read(tmp_path):
    def read(content, image=FLAT, name="mes points é.csv", **reading):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_centres(tmp_path / name, image, Reading(**reading))[0]

    return read


def counter(*markers):
    tags = "<Marker><MarkerX>{}</MarkerX><MarkerY>{}</MarkerY><MarkerZ>{}</MarkerZ></Marker>"
    return (
        '<?xml version="1.0" encoding="UTF-8"?><CellCounter_Marker_File><Marker_Data><Marker_Type>'
        f"<Type>2</Type>{''.join(tags.format(*marker) for marker in markers)}"
        "</Marker_Type></Marker_Data></CellCounter_Marker_File>"
    )


WAYS_OF_SAVING = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "big-endian UTF-16": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "Windows code page": CLEAN.encode("cp1252"),
    "title": "Noyaux, expérience 3\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\r\n,,,,\r\n\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "padding of NULs": CLEAN.replace(",b", ",b\0\0"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'y,x,radius,name\n"1,5","20,25",,Größe 1\n30,4,"2,5",b\n',
    "order, case and spaces": " Name, RADIUS, X , Y\nGröße 1, NaN, 20.25, 1.5\nb, 2.5, 4, 30\n",
    "constant z": "x,y,z,radius,name\n20.25,1.5,3,,Größe 1\n4,30,3,2.5,b\n",
}


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
def test_ways_of_saving_read_alike(read, way):
    centres = read(WAYS_OF_SAVING[way])
    np.testing.assert_array_equal(centres.positions, POINTS)
    np.testing.assert_array_equal(centres.radii(), [np.nan, 2.5])
    assert centres.features["name"].tolist() == ["Größe 1", "b"]


@pytest.mark.parametrize(
    ("content", "image", "reading"),
    [
        ("label,centroid-0,centroid-1\n1,1.5,20.25\n2,30,4", CALIBRATED, {}),
        ("axis-0,axis-1,axis-2\n7,1.5,20.25\n7,30,4", FLAT, {}),
        (
            "Location_Center_X,Location_Center_Y,Location_Center_Z\n20.25,1.5,0\n4,30,0",
            CALIBRATED,
            {},
        ),
        (" ,Area,Mean,X,Y\n1,9,1,20.75,2\n2,9,1,4.5,30.5", FLAT, {}),
        (" ,Area,Mean,X,Y\n1,0,1,20.25,1.5\n2,0,1,4,30", FLAT, {}),
        (" ,Area,X,Y\n1,2,10.375,1\n2,2,2.25,15.25", CALIBRATED, {"units": "physical"}),
        (" ,X,Y\n1,20.25,1.5\n2,4,30", CALIBRATED, {}),  # Only pixels fit.
        ("x\ty\tclass\tname\tcolor\n20.75\t2\t\t\t-1\n4.5\t30.5\t\t\t-1", FLAT, {}),
        ("Name\tCentroid X µm\tCentroid Y µm\na\t10.375\t1\nb\t2.25\t15.25", CALIBRATED, {}),
        ("x [nm],y [nm]\n10125,750\n2000,15000", CALIBRATED, {}),
        ("1 1.5  20.25\n2 30 4", FLAT, {"columns": "_,y,x"}),
        ("Left,Top,x\n20.25,1.5,0\n4,30,0", FLAT, {"columns": "x=Left,y=top"}),
        ("x,y\n1.5,20.25\n30,4", FLAT, {"swap_xy": True}),
        ("U (nm),V (nm)\n10125,750\n2000,15000", CALIBRATED, {"columns": "x=U (nm),y=V (nm)"}),
        ("note\n" * 1000 + "x,y\n20.25,1.5\n4,30", FLAT, {}),
        ("x (um),y (um)\n110.125,-6.25\n102,8", SHIFTED, {}),  # Only from the origin do they fit.
        ("x (um),y (um)\n10.125,0.75\n2,15", SHIFTED, {}),
        (" ,Area,X,Y\n1,2,110.375,-6\n2,2,102.25,8.25", SHIFTED, {}),
        ("axis-0,axis-1,axis-2,axis-3,axis-4\n0,0,0,1.5,20.25\n0,0,0,30,4", FLAT, {}),
        (
            json.dumps({"type": "MultiPoint", "coordinates": [[20.75, 2], [4.5, 30.5]]}),
            CALIBRATED,
            {},
        ),
    ],
)
def test_each_tool_has_its_conventions(read, content, image, reading):
    np.testing.assert_allclose(read(content, image, **reading).positions, POINTS)


def test_imagej_counts_slices_from_one_and_planes_through_channels(read):
    assert read(" ,X,Y,Slice\n1,5,6,1\n", STACK).positions.tolist() == [[0, 6, 5]]
    assert read(counter((5, 6, 9)), STACK).positions.tolist() == [[8, 6, 5]]
    for centres in (
        read(" ,X,Y,Ch,Slice,Frame\n1,5,6,2,4,2\n", HYPERSTACK),
        read(counter((5, 6, 18 + 6 + 2)), HYPERSTACK),
        read(counter((5, 6, 9 + 4)), HYPERSTACK, slices="z"),
    ):
        assert centres.in_frame("TZCYX", (1,)).positions.tolist() == [[3, 6, 5]]
        assert not len(centres.in_frame("TZCYX", (0,)))


TRACKMATE = """LABEL,ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME
Label,Spot ID,X,Y,Z,T,Frame
Label,Spot ID,X,Y,Z,T,Frame
,,(micron),(micron),(micron),(sec),
ID7,7,2.5,3,6,30.0,1"""
IMARIS = """
Position
 ====================
Position X,Position Y,Position Z,Unit,Category,Collection,Time,ID,
2750,3250,7000,nm,Spot,Position,2,0,"""
ONE_POINT = {
    "TrackMate": TRACKMATE,
    "Imaris": IMARIS,
    "QuPath": "Timepoint\tZ-slice\tCentroid X µm\tCentroid Y µm\n1\t3\t2.75\t3.25",
    "QuPath in pixels": "Time index\tZ index\tCentroid X px\tCentroid Y px\n1\t3\t5.5\t6.5",
    "Cell Counter": " ,Type,Slice,X,Y,Value,C-pos,Z-pos,T-pos,X(µm),Y(µm),Z(µm)\n"
    "1,1,26,5,6,9,2,4,2,2.5,3,6",
    "3D Objects Counter": " ,Volume (micron^3),X,Y,Z\n1,80,5,6,4",
    "its centre of mass": " ,Nb of obj. voxels,XM,YM,ZM\n1,80,5,6,4",
    "CellProfiler": "Location_Center_X,Location_Center_Y,Location_Center_Z\n5,6,3",
    "lengths beside a slice": "x (µm),y (µm),z\n2.5,3,3",
}


@pytest.mark.parametrize("program", ONE_POINT)
def test_each_program_names_the_same_voxel(read, program):
    film = replace(HYPERSTACK, spacing=(2, 0.5, 0.5), unit="µm")
    timed = any(word in ONE_POINT[program] for word in ("Time", "FRAME", "T-pos"))
    centres = read(ONE_POINT[program], film if timed else film.frame((1,)))
    np.testing.assert_allclose(centres.in_frame("TZCYX", (1,)).positions, [[3, 6, 5]])


def feature(kind, coordinates, **properties):
    return {"geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


SQUARE = [[[4, 5], [7, 5], [7, 8], [4, 8], [4, 5]]]
WITH_OTHER_SHAPES = {
    "a line in GeoJSON": json.dumps(
        {"features": [feature("LineString", [[0, 0], [9, 9]]), feature("Polygon", SQUARE)]}
    ),
    "a region around cells": json.dumps(
        {
            "features": [
                feature("Polygon", [[[0, 0], [30, 0], [0, 30]]], objectType="annotation"),
                feature("Polygon", SQUARE, objectType="cell"),
            ]
        }
    ),
    "QuPath's row of it": "Object type,Centroid X px,Centroid Y px\nAnnotation,9,9\nCell,5.5,6.5",
    "a measured line": " ,Area,X,Y,Angle,Length\n1,9,20,20,45,8\n2,9,5.5,6.5,0,0",
    "a napari shape": "index,shape-type,vertex-index,axis-0,axis-1\n0,line,0,1,1\n0,line,1,2,2\n"
    "1,ellipse,0,4,3\n1,ellipse,1,4,7\n1,ellipse,2,8,7\n1,ellipse,3,8,3",
}


@pytest.mark.parametrize("kind", [*WITH_OTHER_SHAPES, "ROIs"])
def test_shapes_that_are_no_objects_are_left_out_with_a_warning(tmp_path, kind):
    path = tmp_path / "shapes.zip"
    if kind == "ROIs":
        box = {"left": 4, "top": 5, "right": 7, "bottom": 8}
        text = ImagejRoi(
            roitype=ROI_TYPE.RECT, subtype=ROI_SUBTYPE.TEXT, text="a", right=9, bottom=9
        )
        roiwrite(path, [text, ImagejRoi(roitype=ROI_TYPE.RECT, **box)], name=["note", "cell"])
    else:
        path.write_text(WITH_OTHER_SHAPES[kind])
    centres, (note,) = read_centres(path, FLAT)
    np.testing.assert_allclose(centres.positions, [[6, 5]])
    assert "left out" in note
    assert centres.rows.tolist() == [1]  # So its label is 2, as its row is the second.


def test_a_roi_set_gives_points_and_the_middles_of_areas(tmp_path):
    points = ImagejRoi.frompoints([[5, 6], [7, 8]], name="clicks")
    points.roitype, points.counters = ROI_TYPE.POINT, np.zeros(2, np.uint8)
    points.counter_positions = np.array([1, 4], np.uint32)
    square = ImagejRoi.frompoints([[10, 20], [13, 20], [13, 23], [10, 23]], position=2, name="a")
    roiwrite(tmp_path / "RoiSet.zip", [points, square])
    centres, _ = read_centres(tmp_path / "RoiSet.zip", STACK)
    assert centres.positions.tolist() == [[0, 6, 5], [3, 8, 7], [2, 21, 11]]


@pytest.mark.parametrize(("values", "ids"), [((70_000, 3), [3, 70_000]), ((255, 255), [1, 2])])
def test_labels_and_masks_give_a_point_inside_each_object(tmp_path, values, ids):
    labels = np.zeros((40, 50), np.uint32)
    labels[20:35, 20:35], labels[2:5, 4:9] = values
    labels[25:30, 25:35] = 0  # A horseshoe, whose centroid is not in it.
    tifffile.imwrite(tmp_path / "l.tif", labels)
    centres, _ = read_centres(tmp_path / "l.tif", FLAT)
    assert centres.positions[0].tolist() == [3, 6]
    assert labels[tuple(centres.positions[1].astype(int))] == values[0]
    assert centres.features["id"].tolist() == ids


@pytest.mark.parametrize(
    ("content", "image", "cause"),
    [
        ("", FLAT, "is empty"),
        ("some words", FLAT, "no line names the coordinates"),
        (CLEAN.encode("utf-16-le"), FLAT, "no byte-order mark"),
        ('y,x,name\n1,2,"big\n3,4,b\n', FLAT, "quote before 'big' is not closed"),
        ('y,x,name\n1,2,"big\n3,4,b"\n5,6,c\n', FLAT, "quote before 'big' is not closed"),
        ("x,y,radius (nm)\n1,2,3\n", FLAT, "radius.*no voxel size"),
        pytest.param("note\n" * 1001 + "x,y\n1,2", FLAT, "limit is 1,000", id="long title"),
        ("index,axis-0,axis-1\n", FLAT, "no centres"),
        ("index,axis-0,axis-1\n0,1,nan\n", FLAT, "axis-1 on line 2"),
        ("index,axis-0,axis-2\n0,1,2\n", FLAT, "axis-1 is missing"),
        ("index,axis-0,axis-1\n0,1,5,2,5\n", FLAT, "line 2 has more cells"),
        (CLEAN + "Total,31.5,24.25,2.5\n", FLAT, "index on line 4"),
        ("y,x,x\n1,2,3\n", FLAT, "two columns"),
        ("1,2\n3,4\n", FLAT, "--centre-columns"),
        (" ,X,Y\n1,5,6\n", CALIBRATED, "pixels or in µm.*--centre-units"),
        ("x (um),y (um)\n5,6\n", FLAT, "--spacing"),
        ("x,y\n5,45\n", FLAT, "--swap-xy"),
        ("axis-0,axis-1\n45,5\n", FLAT, "--swap-xy"),
        ("x;y\n1,234;5\n567;5\n", FLAT, "--centre-decimal"),
        ("x;y;area\n1.234;5;7,5\n56;5;8\n", FLAT, "--centre-decimal"),
        ("x,y,z\n1,2,0\n1,2,1\n", FLAT, "several slices"),
        ("x,y,t\n1,2,0\n1,2,1\n", FLAT, "several frames"),
        ("x,y\n1,2\n", STACK, "no z"),
        ("ImageNumber,Location_Center_X,Location_Center_Y\n1,2,3\n2,2,3", FLAT, "2 images"),
        (counter((5, 6, 3)), HYPERSTACK, "--centre-slices"),
        (counter((5, "", 3)), STACK, "lacks a coordinate"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', FLAT, "entities"),
        ("<a>" * 99, FLAT, "nesting"),
        pytest.param('{"a":' * 10**5, FLAT, "nested", id="deep JSON"),
    ],
)
def test_a_bad_or_ambiguous_file_is_refused_with_its_cause(read, content, image, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, image)


def test_limits(read, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "POINTS", 1)
    with pytest.raises(ValueError, match="number of points is 2, and the limit is 1"):
        read(CLEAN)
    monkeypatch.setattr(limits, "TEXT_BYTES", 10_000)
    with pytest.raises(ValueError, match="size in bytes"):
        read(" " * 10_001)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.roi", bytes(10**6))
    with pytest.raises(ValueError, match="unpacked size"):
        read_centres(tmp_path / "bomb.zip")


@pytest.mark.parametrize(
    ("name", "count", "first", "notes"),
    [
        ("cellcounter_style_brainglobe.xml", 65, [1281, 2379, 181], 0),
        ("imagej_Results_semicolon_with_gaps.csv", None, [4.222, 434.5], 1),
        ("napari_points_cells3d.csv", None, [31, 156.38668, 113.13223], 0),
        ("point.roi", 1, [77.25, 68], 0),
        ("multipoint.roi", 14, [36, 149.66667], 0),
    ],
)
def test_real_files(real_data, name, count, first, notes):
    path = real_data / "formats" / name
    centres, assumed = read_centres(path)
    assert len(centres) == count or len(centres) == len(
        pd.read_csv(path, sep=None, engine="python").filter(regex="^[XY]$|axis").dropna()
    )
    assert centres.positions[0] == pytest.approx(first)
    assert len(assumed) == notes


def test_points_that_share_an_id_make_a_tube(tmp_path):
    features = pd.DataFrame({"id": [7, 3, 7, 3], "radius": [2, np.nan, 4, np.nan]})
    write_centres(tmp_path / "c.csv", Centres(np.arange(12.0).reshape(4, 3), features))
    clicks, radii = read_centres(tmp_path / "c.csv")[0].for_shape("tube")
    np.testing.assert_array_equal(clicks[:, :2], [[1, 0], [2, 3], [1, 6], [2, 9]])
    np.testing.assert_array_equal(radii, [3, np.nan])


def test_napari_paths_keep_the_order_of_their_vertices(read):
    text = "index,shape-type,vertex-index,axis-0,axis-1,axis-2\n0,path,1,0,1,2\n0,path,0,9,1,2\n"
    centres = read(text, STACK)
    np.testing.assert_array_equal(centres.for_shape("tube")[0], [[[9, 1, 2], [0, 1, 2]]])
    with pytest.raises(ValueError, match="lines mark tubes"):
        centres.for_shape("blob")


def test_a_frame_holds_its_own_points_without_time_or_channel():
    centres = Centres(np.array([[0, 1, 5, 6], [2, 0, 7, 8.0]]), pd.DataFrame(index=range(2)))
    np.testing.assert_array_equal(centres.in_frame("TCYX", (2,)).positions, [[7, 8]])
    with pytest.raises(ValueError, match="4 coordinates, but the image is 2D"):
        centres.in_frame("YX", ())


def test_a_name_may_start_like_a_comment(read):
    centres = read("name,y,x\nfirst,1,2\n# a remark, in words\n# 2,3,4\n")
    assert centres.features["name"].tolist() == ["first", "# 2"]


def test_a_radius_is_converted_from_its_unit(read):
    assert read("x,y,Radius [nm]\n1,2,1500\n", CALIBRATED).radii().tolist() == [1.5]
    assert read("x,y,radius,unit\n1,2,3,px\n", CALIBRATED).radii().tolist() == [1.5]


def test_imagej_measures_with_its_own_rulers(read):
    def measured(ys, pixel=0.5, **rulers):
        rows = [
            f"1,2,{(x + 0.5) * pixel},{y * pixel}" for y, (_, x) in zip(ys, POINTS, strict=True)
        ]
        image = replace(FLAT if "printed" in rulers else CALIBRATED, rulers=Rulers(**rulers))
        return " ,Area,X,Y\n" + "\n".join(rows), image

    for table, image, reading in [
        (*measured([37, 8.5], y_up=True), {}),
        (*measured([38, 9.5], mirrored=True), {"y": "up"}),
        (*measured([2, 30.5], mirrored=True), {"y": "down"}),
        (*measured([2, 30.5], 1 / 64, printed=1 / 64), {}),
    ]:
        np.testing.assert_allclose(
            read(table, image, units="physical", **reading).positions, POINTS
        )
    with pytest.raises(ValueError, match="--centre-y up"):
        read(*measured([2, 30.5], mirrored=True))
    with pytest.raises(ValueError, match="--centre-units"):
        read(*measured([2, 30.5], 1 / 64, printed=1 / 64))
    table, image = measured([2, 30.5], from_origin=False)
    on_a_stage = read(table, replace(image, origin=(-1, 1)), units="physical")
    np.testing.assert_allclose(on_a_stage.positions, POINTS)


@pytest.mark.parametrize("packing", ["none", "gzip", "zip"])
def test_qupath_exports(read, tmp_path, packing):
    derived = {"classification": {"names": ["Tumor", "Positive"]}, "name": None}
    cells = [
        feature("Polygon", SQUARE, objectType="cell", **derived),
        feature("Point", [9.5, 9.5], objectType="detection", classification=None, name="b"),
    ]
    region = feature("Polygon", SQUARE, objectType="annotation", childObjects=cells)
    content = json.dumps([region, {"geometry": None, "properties": None}]).encode()
    if packing == "zip":
        with zipfile.ZipFile(tmp_path / "cells.zip", "w") as archive:
            archive.writestr("cells.geojson", content)
        content = (tmp_path / "cells.zip").read_bytes()
    centres = read(gzip.compress(content) if packing == "gzip" else content)
    assert centres.positions.tolist() == [[6, 5], [9, 9]]
    assert centres.features.to_numpy().tolist() == [["", "Tumor: Positive"], ["b", ""]]


@pytest.mark.parametrize(
    ("clicked", "order"),
    [
        ([(8, 20), (48, 20), (88, 20), (98, 30), (88, 40), (48, 40), (8, 40)], None),
        ([(8, 20), (50, 22), (98, 30), (50, 38), (8, 40)], None),
        ([(8, 20), (88, 24), (48, 23)], [0, 2, 1]),
        ([(48, 20), (8, 24), (88, 60), (28, 21)], [1, 3, 0, 2]),
    ],
    ids=["hairpin", "sharp hairpin", "one came late", "shuffled"],
)
def test_a_tube_keeps_the_order_of_its_points(clicked, order):
    points = np.insert(np.array(clicked, float), 1, 16, axis=1)
    np.testing.assert_array_equal(in_order(points, np.ones(3)), points[order or slice(None)])
