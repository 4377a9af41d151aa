"""Sizes, values and axes, as the makers of microscopes and programs store them."""

import json
import struct
import uuid

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image as Pillow

from napari_pqpbo import Settings
from napari_pqpbo.io.images.read import read_image, read_pyramid, scene_names
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.segment import outline

STACK = np.random.default_rng(0).integers(300, 4000, (6, 40, 48), np.uint16)
PLANE = STACK[0]


def text_tag(code, text):
    return {"extratags": [(code, "s", 0, text, True)], "metadata": None}


def metaseries(state="on", z=0):
    stated = [("state", "bool", state), ("x", "float", 1.25), ("y", "float", 1.25)]
    props = [(f"spatial-calibration-{n}", *rest) for n, *rest in [*stated, ("units", "", "um")]]
    xml = "".join(
        '<prop id="{}" type="{}" value="{}"/>'.format(*prop)
        for prop in [*props, ("z-position", "float", z)]
    )
    xml = f"<MetaData><PlaneInfo>{xml}</PlaneInfo></MetaData>"
    return {"description": xml, "software": "MetaSeries", "metadata": None}


def imagej(resolution, unit, **more):
    return {"imagej": True, "resolution": (resolution,) * 2, "metadata": {"unit": unit}, **more}


PIXELS = {
    "FEI": (text_tag(34682, "[Scan]\r\nPixelWidth=2.5e-008\r\n"), "0.025 x 0.025 µm"),
    "Zeiss SEM": (
        text_tag(34118, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 4.5 nm\r\n"),
        "4.5 x 4.5 nm",
    ),
    "MetaMorph": (metaseries(), "1.25 x 1.25 µm"),
    "MetaMorph, switched off": (metaseries("off"), "1 x 1 px"),
    "Micro-Manager": (text_tag(51123, '{"PixelSizeUm": 0.65}'), "0.65 x 0.65 µm"),
    "Micro-Manager, uncalibrated": (text_tag(51123, '{"PixelSizeUm": 0}'), "1 x 1 px"),
    "a camera": ({"resolution": (2e4, 4e4), "resolutionunit": "CENTIMETER"}, "0.25 x 0.5 µm"),
    "dots per inch": ({"resolution": (50800, 50800)}, "0.5 x 0.5 µm"),
    "a printer": ({"resolution": (300, 300)}, "1 x 1 px"),
    "a printer in cm": ({"resolution": (28.35, 28.35), "resolutionunit": 3}, "1 x 1 px"),
    "a printer through ImageJ": (imagej(72, "inch"), "1 x 1 px"),
    "ImageJ's escape": (imagej(2, "\\u00C5"), "0.5 x 0.5 Å"),
    "ImageJ per cm": (imagej(2e4, "um", resolutionunit="CENTIMETER"), "0.5 x 0.5 µm"),
    "ImageJ with a unit of its own": (imagej(2, "hairs"), "0.5 x 0.5 a.u."),
    "a script": (imagej(2, "um") | {"imagej": False}, "0.5 x 0.5 µm"),
}


@pytest.mark.parametrize("maker", PIXELS)
def test_a_tiff_gets_the_size_that_it_states_and_no_other(tmp_path, maker):
    tifffile.imwrite(tmp_path / "i.tif", PLANE, **PIXELS[maker][0])
    assert read_image(tmp_path / "i.tif")[0].size_text() == PIXELS[maker][1]


@pytest.mark.parametrize(("dots", "size"), [(50800, "0.5 x 0.5 µm"), (96, "1 x 1 px")])
def test_a_png_may_state_its_size(tmp_path, dots, size):
    Pillow.fromarray(PLANE).save(tmp_path / "i.png", dpi=(dots, dots))
    assert read_image(tmp_path / "i.png")[0].size_text() == size


def test_the_positions_of_planes_give_the_step(tmp_path):
    with tifffile.TiffWriter(tmp_path / "meta.tif") as file:
        for z, plane in enumerate(STACK):
            file.write(plane, **metaseries(z=100 - 2.5 * z))
    planes = {"PositionZ": [2500 * z for z in range(6)], "PositionZUnit": ["nm"] * 6}
    stated = {"axes": "ZYX", "PhysicalSizeX": 1.25, "PhysicalSizeY": 1.25, "Plane": planes}
    tifffile.imwrite(tmp_path / "i.ome.tif", STACK, metadata=stated)
    for name in ("meta.tif", "i.ome.tif"):
        assert read_image(tmp_path / name)[0].size_text() == "2.5 x 1.25 x 1.25 µm"


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "TYX", "finterval": 0.5, "tunit": "min"}},
        {"ome": True, "metadata": {"axes": "TYX", "TimeIncrement": 30}},
    ],
)
def test_a_film_has_its_interval(tmp_path, options):
    tifffile.imwrite(tmp_path / "i.tif", STACK, **options)
    assert read_image(tmp_path / "i.tif")[0].interval == 30


@pytest.mark.parametrize(("late", "interval"), [(0.1, 30), (20, None)])
def test_the_times_of_planes_give_an_interval_only_if_they_are_even(tmp_path, late, interval):
    times = {"DeltaT": [5, 35, 65 + late, 95, 125, 155]}
    tifffile.imwrite(tmp_path / "i.ome.tif", STACK, metadata={"axes": "TYX", "Plane": times})
    assert read_image(tmp_path / "i.ome.tif")[0].interval == interval


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize(("offset", "slope"), [(-32768, 1), (-1024, 0.5)])
def test_values_are_those_that_imagej_shows(tmp_path, offset, slope, lazily):
    note = f"ImageJ=1.54f\ncf=0\nc0={offset:.1f}\nc1={slope:.1f}\n"
    tifffile.imwrite(tmp_path / "i.tif", PLANE, description=note, metadata=None)
    image, _ = read_image(tmp_path / "i.tif", lazily=lazily)
    np.testing.assert_array_equal(image.data, offset + slope * PLANE.astype(int))


def test_channels_may_come_last(tmp_path):
    path = tmp_path / "i.tif"
    tifffile.imwrite(path, np.moveaxis(STACK[:2], 0, -1), photometric="minisblack")
    assert read_image(path)[0].axes == "YXC"
    tifffile.imwrite(path, np.moveaxis(STACK, 0, -1), photometric="minisblack")
    with pytest.raises(ValueError, match="--axes, such as YXC"):
        read_image(path)
    assert read_image(path, "YXC")[0].channels == 6


def test_wavelengths_are_channels_and_tiles_are_images(tmp_path):
    data = np.stack([STACK, STACK + 1]).reshape(2, 3, 2, 40, 48)
    tifffile.imwrite(tmp_path / "i.tif", data, photometric="minisblack", metadata={"axes": "RECYX"})
    image, _ = read_image(tmp_path / "i.tif", scene=1)
    assert (image.axes, len(scene_names(tmp_path / "i.tif"))) == ("CYX", 2)
    np.testing.assert_array_equal(image.data, STACK + 1)


def test_a_set_is_described_by_its_companion(tmp_path):
    ids = [uuid.UUID(int=z + 1).urn for z in range(7)]
    pixels = '<Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="48" SizeY="40" SizeZ="6" '
    pixels += 'SizeC="1" SizeT="1" PhysicalSizeX="1" PhysicalSizeY="1" PhysicalSizeZ="2">'
    for z, plane in enumerate(STACK):
        pixels += f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        pixels += f'<UUID FileName="{z}.ome.tif">{ids[z]}</UUID></TiffData>'
        stub = f'<OME UUID="{ids[z]}"><BinaryOnly MetadataFile="set.companion.ome"/></OME>'
        tifffile.imwrite(tmp_path / f"{z}.ome.tif", plane, description=stub, metadata=None)
    xml = f'<OME UUID="{ids[6]}"><Image>{pixels}</Pixels></Image></OME>'
    (tmp_path / "set.companion.ome").write_text(xml)
    for given in (tmp_path, tmp_path / "2.ome.tif"):
        image, _ = read_image(given)
        assert image.size_text() == "2 x 1 x 1 µm"
        np.testing.assert_array_equal(image.data, STACK)


def test_a_preview_is_never_the_image(tmp_path):
    tifffile.imwrite(tmp_path / "slide.vsi", PLANE)
    with pytest.raises(ValueError, match=r"slide\.vsi.*preview"):
        read_image(tmp_path / "slide.vsi")
    with tifffile.TiffWriter(tmp_path / "slide.ome.tif") as file:
        file.write(np.tile(PLANE, (2, 2)), metadata={"Name": "macro image"})
        file.write(PLANE, subifds=1, tile=(16, 16))
        file.write(PLANE[::2, ::2], subfiletype=1, tile=(16, 16))
    levels, _ = read_pyramid(tmp_path / "slide.ome.tif")
    for level, step in zip(levels, (1, 2), strict=True):
        assert not isinstance(level.data, np.ndarray)
        np.testing.assert_array_equal(level.data, PLANE[::step, ::step])


def folder_of(path, names):
    for index, name in enumerate(names):
        tifffile.imwrite(path / name, PLANE + np.uint16(index))
    return path


@pytest.mark.parametrize(
    ("pattern", "axes", "scenes"),
    [
        ("E14_s{:03}.tif", "ZYX", 1),
        ("C1-stack{}.tif", "ZYX", 1),
        ("scan_z{0}_17{0}3.tif", "ZYX", 1),
        ("r02c03f01p{:02}-ch1sk1fk1fl1.tiff", "ZYX", 1),
        ("r02c03f01p01-ch1sk{}fk1fl1.tiff", "TYX", 1),
        ("VID7_B2_1_00d{:02}h00m.tif", "TYX", 1),
        ("cells_{}min.tif", "TYX", 1),
        ("scan_5{}0nm.tif", "CYX", 1),
        ("r02c03f{:02}p01-ch1sk1fk1fl1.tiff", "YX", 6),
        ("r02c{:02}f01p01-ch1sk1fk1fl1.tiff", "YX", 6),
        ("VID7_B2_{}_00d00h00m.tif", "YX", 6),
        ("plate_B02_s{0}_w1{0}BCDEF01-1234-ABCD-ABCD-0123456789AB.tif", "YX", 6),
        ("cellsPos{}.tif", "YX", 6),
    ],
)
def test_the_names_in_a_folder_say_what_they_count(tmp_path, pattern, axes, scenes):
    folder_of(tmp_path, [pattern.format(number) for number in range(1, 7)])
    image, _ = read_image(tmp_path, scene=0)
    assert (image.axes, len(scene_names(tmp_path))) == (axes, scenes)
    if scenes > 1:
        with pytest.raises(ValueError, match=r"--scene.*--axes"):
            read_image(tmp_path)
        assert read_image(tmp_path, "ZYX")[0].shape == STACK.shape


def test_strays_are_no_slices(tmp_path):
    names = [f"z{z}.tif" for z in range(6)]
    image, notes = read_image(folder_of(tmp_path, [*names, "MAX_z.tif", "z0_thumb.tif"]))
    assert (image.data[:, 0, 0] - PLANE[0, 0]).tolist() == [0, 1, 2, 3, 4, 5]
    assert "MAX_z.tif" in notes[0]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["dapi.tif", "gfp.tif", "rfp.tif"], "not numbered slices"),
        (["dapi_1.tif", "dapi_2.tif", "gfp_1.tif", "gfp_2.tif"], "not numbered slices"),
        (["z1_ch1.tif", "z1_ch2.tif", "z2_ch1.tif"], "missing"),
        (["1.tif", "2.tif", "4.tif"], "missing between 2.tif and 4.tif"),
    ],
)
def test_a_folder_that_is_no_whole_stack_is_refused(tmp_path, names, cause):
    with pytest.raises(ValueError, match=cause):
        read_image(folder_of(tmp_path, names))


@pytest.mark.parametrize("damaged", ["z0.tif", "z3.tif"])
def test_a_damaged_slice_is_named(tmp_path, damaged):
    folder_of(tmp_path, [f"z{z}.tif" for z in range(6)])
    (tmp_path / damaged).write_bytes((tmp_path / damaged).read_bytes()[:900])
    with pytest.raises(ValueError, match=damaged):
        read_image(tmp_path)


@pytest.mark.parametrize("name", ["i.tif", "i.h5", "i.zarr", "shards.zarr"])
def test_chunks_that_were_never_stored_are_known(tmp_path, name):
    path, lost = tmp_path / name, np.zeros(STACK.shape, bool)
    lost[2, 16:32, 32:] = True
    boxes = [
        np.s_[z, 16 * y : 16 * y + 16, 16 * x : 16 * x + 16] for z, y, x in np.ndindex(6, 3, 3)
    ]
    layout = {"shape": STACK.shape, "dtype": "u2"}
    if name == "i.tif":
        tiles = (None if lost[box].any() else STACK[box] for box in boxes)
        tifffile.imwrite(path, tiles, tile=(16, 16), compression="zlib", **layout)
    elif name == "i.h5":
        with pytest.importorskip("h5py").File(path, "w") as file:
            array = file.create_dataset("raw", chunks=(1, 16, 16), **layout)
            for box in (box for box in boxes if not lost[box].any()):
                array[box] = STACK[box]
    else:
        shards = (3, 48, 48) if name == "shards.zarr" else None
        zarr.create_array(path, data=STACK * ~lost, chunks=(1, 16, 16), shards=shards)
    image, _ = read_image(path)
    np.testing.assert_array_equal(image.data, STACK * ~lost)
    np.testing.assert_array_equal(image.missing, lost)
    np.testing.assert_array_equal(image.missing[2, 10:20, 30:], lost[2, 10:20, 30:])


def test_hdf5_states_sizes_in_several_ways(tmp_path):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "i.h5"
    sizes = {"t": 2, "z": 1500, "y": 0.5, "x": 0.5}
    tags = [{"key": key, "resolution": size} for key, size in sizes.items()]
    attributes = {
        "a_ilastik": {
            "axistags": json.dumps({"axes": tags}),
            "axis_units": json.dumps({"t": "min", "z": "nm", "y": "um", "x": "micrometer"}),
        },
        "b_plantseg": {
            "element_size_um": (1, 0.5, 0.5),
            "plantseg_image_metadata_json": json.dumps({"image_layout": "CYX"}),
        },
        "c_unknown": {"element_size_um": (1, 1, 1)},
    }
    with h5py.File(path, "w") as file:
        for name, own in attributes.items():
            file[name] = STACK[None] if "axistags" in own else STACK
            file[name].attrs.update(own)
    images = [read_image(path, scene=scene)[0] for scene in range(3)]
    assert [(each.axes, each.size_text(), each.interval) for each in images] == [
        ("TZYX", "1.5 x 0.5 x 0.5 µm", 120),
        ("CYX", "0.5 x 0.5 µm", None),
        ("ZYX", "1 x 1 x 1 px", None),
    ]


def test_plantseg_keeps_its_arrays_in_a_zarr_group(tmp_path):
    group = zarr.create_group(tmp_path / "i.zarr", zarr_format=2)
    group.create_array("raw", data=STACK, attributes={"element_size_um": [2, 0.5, 0.5]})
    assert read_image(tmp_path / "i.zarr")[0].size_text() == "2 x 0.5 x 0.5 µm"


def test_bigdataviewer(tmp_path):
    bright = STACK + np.uint16(40_000)
    with pytest.importorskip("h5py").File(tmp_path / "i.h5", "w") as file:
        file["t00000/s00/0/cells"] = bright.view(np.int16)
        file["t00000/s00/1/cells"] = bright[:, ::2, ::2].view(np.int16)
    voxel = "<voxelSize><unit>micron</unit><size>0.4 0.5 2</size></voxelSize>"
    (tmp_path / "i.xml").write_text(
        f"<SpimData><ViewSetup><id>0</id>{voxel}</ViewSetup></SpimData>"
    )
    image, _ = read_image(tmp_path / "i.h5")
    np.testing.assert_array_equal(image.data, bright)
    assert image.size_text() == "2 x 0.5 x 0.4 µm"


@pytest.mark.parametrize("version", ["0.5", "0.6"])
def test_ome_zarr_axes_count_by_their_type(tmp_path, version):
    axes = [
        {"name": "when", "type": "time", "unit": "millisecond"},
        {"name": "e", "type": "energy"},
    ]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in ("v", "u")]
    steps = [
        {"type": "scale", "scale": [250, 1, 4, 5]},
        {"type": "translation", "translation": [0, 0, 10, 20]},
    ]
    pyramid = {"axes": axes}
    if version == "0.6":
        pyramid = {"coordinateSystems": [{"name": "other", "axes": []}, {"name": "own", **pyramid}]}
        steps = [{"type": "sequence", "transformations": steps, "output": {"name": "own"}}]
    pyramid["datasets"] = [{"path": "0", "coordinateTransformations": steps}]
    attributes = {"ome": {"version": version, "multiscales": [pyramid]}}
    zarr.create_group(tmp_path / "i", attributes=attributes).create_array("0", data=STACK[None])
    image, _ = read_image(tmp_path / "i")
    assert (image.axes, image.size_text()) == ("TCYX", "4 x 5 nm")
    assert (image.origin, image.interval) == ((10, 20), 0.25)


def test_mrc_has_an_origin_and_may_hold_separate_images(tmp_path):
    with pytest.importorskip("mrcfile").new(tmp_path / "i.mrc", STACK) as file:
        file.voxel_size, file.header.origin = 10, (1000, 2000, 400)
    assert read_image(tmp_path / "i.mrc")[0].origin == (400, 2000, 1000)
    assert read_image((tmp_path / "i.mrc").rename(tmp_path / "i.mrcs"))[0].axes == "TYX"


def write_lif(path, data, axes):
    """One 16-bit image. L is the wavelength of the emission, and M counts tiles."""
    known = {"X": (1, 5e-7), "Y": (2, 5e-7), "Z": (3, 1.5e-6), "L": (5, 1e-8), "M": (10, 1)}
    data, dimensions = np.ascontiguousarray(data, "<u2"), ""
    for axis, count, stride in zip(axes, data.shape, data.strides, strict=True):
        dimensions += (
            f'<DimensionDescription DimID="{known[axis][0]}" NumberOfElements="{count}" Origin="0" '
            f'Length="{known[axis][1] * (count - 1)}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children>'
        '<Element Name="scan"><Data><Image><ImageDescription><Channels><ChannelDescription '
        'DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="1" NameOfMeasuredQuantity="" '
        'Unit="" LUTName="Gray" IsLUTInverted="0" BytesInc="0" BitInc="0"/></Channels>'
        f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{data.nbytes}" MemoryBlockID="m"/></Element>'
        "</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 42, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 42, data.nbytes, 42, 1) + "m".encode("utf-16-le")
    path.write_bytes(head + block + data.tobytes())


@pytest.mark.parametrize(
    ("scan", "stored", "axes", "size", "voxels"),
    [
        ("YZX", STACK.swapaxes(0, 1), "ZYX", "1.5 x 0.5 x 0.5 µm", STACK),
        ("ZX", PLANE, "YX", "1.5 x 0.5 µm", PLANE),
        ("LYX", STACK, "CYX", "0.5 x 0.5 µm", STACK),
        ("MYX", STACK, "YX", "0.5 x 0.5 µm", PLANE),
    ],
    ids=["xzy", "xz", "wavelengths", "tiles"],
)
def test_lif_scan_modes(tmp_path, scan, stored, axes, size, voxels):
    pytest.importorskip("liffile")
    write_lif(tmp_path / "i.lif", stored, scan)
    image, _ = read_image(tmp_path / "i.lif", scene=0, lazily=True)
    assert (image.axes, image.size_text()) == (axes, size)
    assert len(scene_names(tmp_path / "i.lif")) == (6 if "M" in scan else 1)
    np.testing.assert_array_equal(image.data, voxels)
    np.testing.assert_array_equal(image.data[3, 2:9], voxels[3, 2:9])


def test_real_instruments(real_data):
    image, _ = read_image(real_data / "formats" / "imagexpress_9987_B02.TIF")
    assert image.size_text() == "1.3672 x 1.3672 µm"
    pytest.importorskip("liffile")
    path = real_data / "formats" / "LeicaLASX_wavelength-sweep_example.lif"
    images = [read_image(path, scene=scene)[0] for scene in range(3)]
    assert [(each.axes, each.channels) for each in images] == [
        ("CYX", 20),
        ("CYX", 15),
        ("TCZYX", 10),
    ]
    assert images[2].spacing == pytest.approx((0.5002, 0.1048, 0.1048), abs=1e-4)
    assert images[2].interval == 80.91


def test_an_object_that_touches_a_lost_chunk_is_doubtful(tmp_path):
    centres = np.array([(32, 28), (32, 64), (80, 100)])
    inside = (
        np.linalg.norm(np.indices((112, 128)).T - centres[:, None, None], axis=-1).min(0).T < 13
    )
    picture = np.random.default_rng(0).poisson(20 + 200 * inside).astype("u2")
    picture[:64, 64:] = 0
    zarr.create_array(tmp_path / "i.zarr", data=picture, chunks=(64, 64))
    volume = read_image(tmp_path / "i.zarr")[0].volume()
    result = outline(volume, Lines.clicks(centres - (0.0, 4.0)), Settings(), None, 1, None, 0)
    assert result.table["doubtful"].tolist() == [False, True, False]
