"""The formats of images, which are told by their content.

To add one, write a reader that returns a `Stored`, and put a `Format` for it in `SIGNATURES`, with
a pattern of its first bytes. Add its suffixes to `IMAGE_SUFFIXES` and napari.yaml, and its name to
`SUPPORTED` and docs/files.md. `volumes.read_mrc` is a short example.
"""

import gzip
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_pqpbo.io.images import hdf5, ome_zarr, tiff, vendor, volumes
from napari_pqpbo.io.images.pictures import PNG, read_picture
from napari_pqpbo.io.images.slices import arrange, read_slices
from napari_pqpbo.io.images.stored import Stored
from napari_pqpbo.io.text import natural_key

SLICE_SUFFIXES = (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".png", ".jpg", ".jpeg", ".bmp")
# Only to pick the images in a folder.
IMAGE_SUFFIXES = (
    *SLICE_SUFFIXES,
    *(".svs", ".qptiff", ".ndpi", ".scn", ".stk", ".gif", ".zarr", ".czi", ".nd2", ".lif"),
    *(".h5", ".hdf5", ".hdf", ".nii", ".nii.gz", ".mrc", ".mrcs", ".rec"),
)
# These are valid pictures, but only of a slide that lies in a folder beside them.
SLIDE_PREVIEWS = (".vsi", ".mrxs")
THUMBNAIL = re.compile(r"(?<![a-z])(thumb(nail)?s?|preview)(?![g-z])", re.IGNORECASE)
SUPPORTED = (
    "TIFF, OME-TIFF, OME-Zarr, PNG, JPEG, BMP, GIF, HDF5, NIfTI, MRC, CZI, ND2, LIF, "
    "or a folder of slices"
)


@dataclass(frozen=True)
class Format:
    """How to read one format. A scene is one of several images in a file, counted from 0.

    `read` takes a path, a scene, and whether the image holds labels.
    """

    read: Callable[[Path, int, bool], Stored]
    scenes: Callable[[Path], list[str]] = lambda _: [""]
    files: Callable[[Path, int], Sequence[Path]] = lambda path, _: [path]  # A scene's files.
    coarser: Callable[[Path], list[Stored]] = lambda _: []  # The first scene's smaller levels.


def format_of(path: Path) -> Format | None:
    if path.is_dir():
        return ZARR if ome_zarr.is_zarr(path) else FOLDER
    with path.open("rb") as file:
        head = file.read(1024)
    if head.startswith(volumes.GZIP):
        with gzip.open(path) as file:
            return NIFTI if re.match(SIGNATURES[NIFTI], file.read(1024), re.DOTALL) else None
    found = (kind for kind, pattern in SIGNATURES.items() if re.match(pattern, head, re.DOTALL))
    return next(found, None)


def known_format(path: Path) -> Format:
    if path.suffix.lower() in SLIDE_PREVIEWS:
        raise ValueError(
            "it holds only a preview of its slide; convert that to OME-TIFF or OME-Zarr"
        )
    if (found := format_of(path)) is None:
        if not vendor.bioio_reads(path):
            raise ValueError(f"it is none of the supported formats: {SUPPORTED}")
        return _vendor(None)
    return found


def images_in(folder: Path, suffixes: Sequence[str] = IMAGE_SUFFIXES) -> list[Path]:
    """List a folder's images in natural order, without hidden files and thumbnails.

    A set of linked OME-TIFFs is one image, so only its first file is listed.
    """
    named = [p for p in folder.iterdir() if p.name.lower().endswith(tuple(suffixes))]
    named = [p for p in named if not THUMBNAIL.search(p.stem)] or named
    found, linked = [], set[Path]()
    for path in sorted(named, key=lambda path: natural_key(path.name)):
        if path.name[0] != "." and path not in linked:
            found.append(path)
            linked.update(tiff.linked_files(path) if ".ome." in path.name.lower() else ())
    return found


def _numbered(count: int) -> list[str]:
    return [f"s{index}" for index in range(count)] if count != 1 else [""]


def _vendor(maker: str | None) -> Format:
    return Format(
        lambda path, scene, _: vendor.read_vendor(maker, path, scene),
        lambda path: _numbered(vendor.count_vendor_scenes(maker, path)),
    )


def read_folder(path: Path, scene: int | None, labels: bool) -> Stored:
    """Read a folder of slices. With no `scene`, all its fields of view are stacked."""

    def read_file(file: Path, scene: int = 0) -> Stored:
        try:
            return known_format(file).read(file, scene, labels)
        except Exception as error:  # Decoders raise errors of every kind on a damaged file.
            raise ValueError(f"{file.name}: {error}") from error

    files = images_in(path, SLICE_SUFFIXES)
    return (
        read_file(files[0], scene or 0) if len(files) == 1 else read_slices(files, scene, read_file)
    )


def _folder_scenes(path: Path) -> list[str]:
    files = images_in(path, SLICE_SUFFIXES)
    if len(files) == 1:
        return known_format(files[0]).scenes(files[0])
    return [field.flat[0].stem for field in arrange(files)[0]]


def _zarr_files(path: Path, scene: int) -> list[Path]:
    store = ome_zarr.zarr_scenes(path)[scene]
    own = (p for p in store.rglob("*") if p.relative_to(store).parts[0] != "labels")
    return sorted(p for p in own if p.is_file())


def _zarr_levels(path: Path) -> list[Stored]:
    store = ome_zarr.zarr_scenes(path)[0]
    return [ome_zarr.read_zarr(store, k, True) for k in range(1, ome_zarr.count_levels(store))]


TIFF = Format(
    lambda path, scene, _: tiff.read_tiff(path, scene),
    lambda path: _numbered(tiff.count_scenes(path)),
    lambda path, _: tiff.linked_files(path),
    lambda path: [tiff.read_tiff(path, 0, k) for k in range(1, tiff.count_levels(path, 0))],
)
ZARR = Format(
    lambda path, scene, labels: ome_zarr.read_zarr(ome_zarr.zarr_scenes(path)[scene], 0, labels),
    lambda path: ["_".join(each.relative_to(path).parts) for each in ome_zarr.zarr_scenes(path)],
    _zarr_files,
    _zarr_levels,
)
FOLDER = Format(
    read_folder,
    _folder_scenes,
    lambda path, _: sorted(p for p in path.iterdir() if p.suffix.lower() in SLICE_SUFFIXES),
)
PICTURE = Format(lambda path, _, labels: read_picture(path, labels))
HDF5 = Format(
    lambda path, scene, _: hdf5.read_hdf5(path, scene),
    lambda path: [name.replace("/", "_") for name in hdf5.dataset_names(path)],
)
NIFTI = Format(lambda path, *_: volumes.read_nifti(path))
LIF = Format(
    lambda path, scene, _: vendor.read_lif(path, scene), lambda path: [*vendor.lif_scenes(path)]
)
SIGNATURES = {
    TIFF: rb"II[*+]\0|MM\0[*+]",
    PICTURE: re.escape(PNG) + rb"|\xff\xd8\xff|BM.{4}\0{4}|GIF8[79]a",
    HDF5: rb"(.{512})?\x89HDF\r\n\x1a\n",
    _vendor("czi"): rb"ZISRAWFILE",
    _vendor("nd2"): rb"\xda\xce\xbe\x0a|\0\0\0\x0cjP  .{16}nd2",
    LIF: rb"p\0\0\0.{4}\*",
    NIFTI: rb".{344}n\+1\0|.{4}n\+2\0",
    Format(lambda path, *_: volumes.read_mrc(path)): rb".{208}MAP[ \0](DD|DA|\x11\x11)",
}
