"""Images as other programs write them."""

import gzip
import json
import tracemalloc
import uuid
import zipfile
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image as Pillow

import napari_pqpbo as pq
from napari_pqpbo.io.images.formats import images_in
from napari_pqpbo.io.images.read import is_part_of, read_image, read_labels

STACK = np.random.default_rng(0).integers(300, 4000, (6, 20, 24), np.uint16)
FOUR = np.moveaxis(STACK[:4], 0, -1)


@pytest.fixture(params=[False, True], ids=["at once", "lazily"])
def check(request):
    def check(path, voxels, axes, sizes=None, unit="", says=None, **options):
        image, notes = read_image(path, lazily=request.param, **options)
        np.testing.assert_array_equal(np.asarray(image.data), voxels)
        np.testing.assert_array_equal(image.data[1:, 2:5], voxels[1:, 2:5])
        assert (image.axes, image.unit) == (axes, unit)
        assert sizes is None or image.spacing == pytest.approx(sizes)
        assert any(says in note for note in notes) if says else not notes

    return check


def test_opacity_is_dropped_only_where_it_is_marked_and_looks_it(tmp_path, check):
    path, opaque = tmp_path / "i.tif", np.dstack([FOUR[..., :3], np.full((20, 24), 65535, "u2")])
    tifffile.imwrite(path, opaque)
    check(path, FOUR[..., :3], "YXS")
    tifffile.imwrite(path, FOUR)
    check(path, FOUR, "YXC", says="opacity")
    tifffile.imwrite(path, opaque, photometric="minisblack", extrasamples=["unspecified"] * 3)
    check(path, opaque, "YXC")
    tifffile.imwrite(path, opaque[..., 2:], photometric="minisblack", extrasamples=["unassalpha"])
    check(path, FOUR[..., 2], "YX")


def test_three_slices_or_three_colours_is_a_guess(tmp_path, check):
    tifffile.imwrite(tmp_path / "i.tif", STACK[:3], photometric="rgb", planarconfig="separate")
    check(tmp_path / "i.tif", STACK[:3], "CYX", says="--axes")


def test_a_png_keeps_its_bits_and_its_indices(tmp_path, check):
    path = tmp_path / "i.png"
    path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(FOUR[..., :3])))
    check(path, FOUR[..., :3], "YXS")
    indexed = Pillow.fromarray((STACK[0] % 3).astype("u1"))
    indexed.putpalette([255, 255, 255, 9, 0, 0, 9, 0, 0])
    indexed.save(path)
    np.testing.assert_array_equal(read_labels(path, None).data, STACK[0] % 3)
    check(path, np.array([[255] * 3, [9, 0, 0], [9, 0, 0]])[STACK[0] % 3], "YXS")


def test_transparent_is_background_in_labels(tmp_path):
    picture = np.full((9, 9, 4), (255, 255, 255, 0), np.uint8)
    picture[:2, :2] = 0, 0, 0, 255
    Pillow.fromarray(picture).save(tmp_path / "l.png")
    assert read_labels(tmp_path / "l.png", None).data.sum() == 4


@pytest.mark.parametrize("name", ["i.svs", "i.png", "no suffix"])
def test_the_content_tells_the_format(tmp_path, check, name):
    tifffile.imwrite(tmp_path / name, STACK[0], tile=(16, 16))
    check(tmp_path / name, STACK[0], "YX")
    (tmp_path / name).write_text("nothing of the kind")
    with pytest.raises(ValueError, match=r"TIFF.*Zarr"):
        read_image(tmp_path / name)


def imagej_stack(path, pixel=0.5, **stated):
    stated = {"axes": "ZYX", "unit": "nm", **stated}
    tifffile.imwrite(path, STACK, imagej=True, resolution=(1 / pixel,) * 2, metadata=stated)
    return path


@pytest.mark.parametrize(
    ("stated", "cause"),
    [({}, "no distance"), ({"spacing": 2e-6}, "cannot be"), ({"spacing": 0}, "no distance")],
)
def test_a_step_in_z_is_asked_for_and_never_made_up(tmp_path, check, stated, cause):
    path = imagej_stack(tmp_path / "i.tif", **stated)
    with pytest.raises(ValueError, match=f"i.tif.*{cause}.*--spacing STEP,0.5,0.5nm"):
        read_image(path)
    check(path, STACK, "ZYX", (1, 1, 1), "", "voxels are counted", may_count=True)
    check(path, STACK, "ZYX", (1, 1, 1), "", spacing="1,1,1px")
    check(path, STACK, "ZYX", (2, 0.5, 0.5), "nm", spacing="2,0.5,0.5")


def test_an_unlikely_step_in_z_is_said(tmp_path, check):
    path = imagej_stack(tmp_path / "i.tif", spacing=100)
    check(path, STACK, "ZYX", (100, 0.5, 0.5), "nm", "unlikely")


def test_a_typed_spacing_counts_with_its_unit(tmp_path, check):
    path = imagej_stack(tmp_path / "i.tif", 500, spacing=2000)
    check(path, STACK, "ZYX", (2, 0.4, 0.4), "µm", spacing="2,0.4,0.4um")
    with pytest.raises(ValueError, match="unit of --spacing is unclear"):
        read_image(path, spacing="2,0.4,0.4")


def test_one_slice_is_a_flat_image(tmp_path):
    path = tmp_path / "i.zarr"
    zarr.create_array(path, data=STACK[None, :2, None], dimension_names=list("tczyx"))
    image, _ = read_image(path, spacing=(9, 2, 3))
    assert (image.axes, image.spacing) == ("TCYX", (2, 3))
    np.testing.assert_array_equal(image.data, STACK[None, :2])


def test_planes_that_were_appended_make_a_stack(tmp_path, check):
    path = tmp_path / "i.tif"
    tifffile.imwrite(path, STACK[0, ::4, ::4])  # A preview.
    for plane in STACK:
        tifffile.imwrite(path, plane, append=True)
    check(path, STACK, "ZYX", says="taken for a stack")
    check(path, STACK[2], "YX", scene=2)


def test_a_set_of_files_is_one_image_and_must_be_whole(tmp_path, check):
    paths = [tmp_path / f"z{z}.ome.tif" for z in range(6)]
    ids = [uuid.UUID(int=z + 1).urn for z in range(6)]
    pixels = '<Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="24" SizeY="20" SizeZ="6" '
    pixels += 'SizeC="1" SizeT="1" PhysicalSizeX="1" PhysicalSizeY="1" PhysicalSizeZ="2">'
    for z, path in enumerate(paths):
        pixels += f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        pixels += f'<UUID FileName="{path.name}">{ids[z]}</UUID></TiffData>'
    for path, own, plane in zip(paths, ids, STACK, strict=True):
        xml = f'<?xml version="1.0"?><OME UUID="{own}"><Image>{pixels}</Pixels></Image></OME>'
        tifffile.imwrite(path, plane, description=xml, metadata=None)
    for given in (tmp_path, paths[3]):
        check(given, STACK, "ZYX", (2, 1, 1), "µm")
    assert images_in(tmp_path) == paths[:1]
    assert is_part_of(paths[4], paths[0])
    paths[4].unlink()
    with pytest.raises(ValueError, match="missing"):
        read_image(paths[0])


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("metadata", [None, {}])
def test_a_stack_that_is_cut_short_is_refused(tmp_path, compression, metadata):
    path = tmp_path / "i.tif"
    tifffile.imwrite(path, STACK, compression=compression, metadata=metadata)
    path.write_bytes(path.read_bytes()[:4000])
    with pytest.raises(ValueError, match=r"missing|cut short"):
        read_image(path)


ZARR_CODECS = [
    *({"zarr_format": 2, "compressors": {"id": name}} for name in ("zlib", "gzip", "bz2", "lzma")),
    *({"zarr_format": 2, "compressors": {"id": name}} for name in ("blosc", "lz4", "zstd")),
    {"compressors": {"name": "gzip", "configuration": {"level": 1}}},
    {"shards": (6, 20, 24)},
    {},
]


@pytest.mark.parametrize("options", ZARR_CODECS, ids=str)
def test_a_zarr_chunk_unpacks_only_to_its_size(tmp_path, check, options):
    path = tmp_path / "i.zarr"
    zarr.create_array(path, data=STACK, chunks=(3, 10, 12), **options)
    check(path, STACK, "ZYX", says="no distance")
    if "shards" in options:
        return
    large = zarr.create_array(
        tmp_path / "l.zarr",
        data=np.ones((1, 2**11, 2**11), "u2"),
        chunks=(1, 2**11, 2**11),
        **options,
    )
    key = large.metadata.encode_chunk_key((0, 0, 0))
    (tmp_path / "l.zarr" / key).replace(path / key)
    with pytest.raises(ValueError, match="limit"):
        read_image(path)
    (path / key).unlink()
    assert "12.5% of its chunks" in read_image(path)[1][0]


@pytest.mark.parametrize(("count", "cause"), [(100_000, "objects.0"), (4_000_000, "limit is")])
def test_a_small_annotation_takes_little_memory_to_refuse(tmp_path, count, cause):
    pq.Annotation(STACK).save(tmp_path / "a.pqpbo")
    with zipfile.ZipFile(tmp_path / "a.pqpbo") as whole:
        index = json.loads(whole.read("annotation.json")) | {"objects": [{}] * count}
    with zipfile.ZipFile(tmp_path / "a.pqpbo", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("annotation.json", json.dumps(index))
    tracemalloc.start()
    with pytest.raises(ValueError, match=cause):
        pq.Annotation.load(tmp_path / "a.pqpbo", STACK)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e7


def test_hdf5_of_ilastik_and_plantseg(tmp_path, check):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "i.h5"
    with h5py.File(path, "w") as file:
        exported = file.create_dataset("exported_data", data=STACK.T[..., None], compression="gzip")
        exported.attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in "xyzc"]})
        file["raw"] = STACK
        file["raw"].attrs["element_size_um"] = 2, 0.5, 0.25
        file["table"] = np.zeros((100, 3))
        unfinished = file.create_dataset("z", (20, 24), "u2", chunks=(10, 24), compression="gzip")
        unfinished[:10] = 1
    with pytest.raises(ValueError, match="0 is exported_data, 1 is raw, 2 is z"):
        read_image(path)
    np.testing.assert_array_equal(read_image(path, scene=0)[0].channel(0).data, STACK)
    check(path, STACK, "ZYX", (2, 0.5, 0.25), "µm", scene=1)
    assert "never written" in read_image(path, scene=2)[1][0]
    with h5py.File(path, "r+") as file:
        file["z"].id.write_direct_chunk((10, 0), zlib.compress(bytes(2**24)))
    with pytest.raises(ValueError, match="limit"):
        read_image(path, scene=2)


@pytest.mark.parametrize("name", ["i.nii", "i.nii.gz"])
@pytest.mark.parametrize("version", ["Nifti1Image", "Nifti2Image"])
def test_nifti(tmp_path, check, name, version):
    nibabel = pytest.importorskip("nibabel")
    image = getattr(nibabel, version)(STACK.T, np.diag([0.3, 0.5, 2, 1]))
    image.header.set_xyzt_units("micron")
    nibabel.save(image, tmp_path / name)
    check(tmp_path / name, STACK, "ZYX", (2, 0.5, 0.3), "µm")
    raw = image.to_bytes()[:-100]
    (tmp_path / name).write_bytes(gzip.compress(raw) if name.endswith("gz") else raw)
    with pytest.raises(ValueError, match="cannot read"):
        read_image(tmp_path / name)


def test_mrc(tmp_path, check):
    with pytest.importorskip("mrcfile").new(tmp_path / "i.rec", STACK) as file:
        file.voxel_size = 3, 5, 20
    check(tmp_path / "i.rec", STACK, "ZYX", (20, 5, 3), "Å")


def test_czi_in_colour_and_with_scenes(tmp_path, check):
    pytest.importorskip("bioio_czi")
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(tmp_path / "colour.czi")) as file:
        file.write(np.ascontiguousarray(FOUR[..., 2::-1]))
        file.write_metadata(scale_x=5e-7, scale_y=5e-7)
    check(tmp_path / "colour.czi", FOUR[..., :3], "YXS", (0.5, 0.5), "µm")
    for scenes in (1, 2):
        with czi.create_czi(str(tmp_path / f"{scenes}.czi")) as file:
            for scene, channel, z in np.ndindex(scenes, 2, 6):
                plane = STACK[z, ..., None] + np.uint16(channel)
                file.write(plane, (100 * scene, 0), {"C": channel, "Z": z}, scene=scene)
            file.write_metadata(scale_x=5e-7, scale_y=5e-7, scale_z=2e-6)
    check(tmp_path / "1.czi", np.stack([STACK, STACK + 1]), "CZYX", (2, 0.5, 0.5), "µm")
    with pytest.raises(ValueError, match="2 scenes"):
        read_image(tmp_path / "2.czi")
