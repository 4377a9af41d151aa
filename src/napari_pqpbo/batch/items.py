"""What a batch consists of: an item for each frame of each image, and the files that it gets."""

import hashlib
import math
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.io.centres.marks import Reading
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.centres.read import CENTRE_SUFFIXES, read_centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.formats import IMAGE_SUFFIXES, images_in
from napari_pqpbo.io.images.ome_zarr import is_zarr
from napari_pqpbo.io.images.read import files_of, read_image, scene_names
from napari_pqpbo.io.settings_files import read_record, record_path, unit_warnings, write_settings
from napari_pqpbo.slg.settings import Settings, settings_to_json
from napari_pqpbo.slg.stored import DRAFT, DRAFT_ENDING, draft_of

HASHED_BYTES = 2**30  # A larger input is known by its files' sizes and dates, and not its content.
WHOLE_VOXELS = 2**27  # A larger frame is segmented in tiles.
CENTRE_ENDINGS = re.compile(r"[-_. ](centres|centers|points|roiset|results|labels|mask)$")


@dataclass(frozen=True)
class Recipe:
    """All that the results depend on, besides the files. `boundaries` are that tool's arguments."""

    settings: Settings
    settings_unit: str | None
    axes: str | None
    spacing: tuple[float, ...] | None
    reading: Reading
    boundaries: dict[str, Any] | None
    tile: tuple[int, ...] | None
    suffix: str
    strictness: float | None = None


@dataclass(frozen=True)
class Item:
    """One frame. Its name is that of its file, then of its scene and frame if there are several."""

    recipe: Recipe
    folder: Path
    name: str
    path: Path
    scene: int | None = None
    centres: Path | None = None
    frame: tuple[int, ...] = ()
    voxels: int = 0
    several_frames: bool = False
    inputs: str = ""  # Stands for the content of the image and the centres.

    @property
    def tiled(self) -> bool:
        large = self.voxels > WHOLE_VOXELS and self.recipe.boundaries is None
        return large or self.recipe.tile is not None

    def labels(self, surface: int = 0) -> Path:
        suffix = ".zarr" if self.tiled else self.recipe.suffix
        return self.folder / f"{self.name}_labels{'_inner' * surface}{suffix}"

    @property
    def table(self) -> Path:
        return self.folder / f"{self.name}_table.csv"

    @property
    def work(self) -> Path:
        """The folder of an unfinished tiled run."""
        return self.folder / f"{self.name}.unfinished"

    def outputs(self) -> list[Path]:
        return [*map(self.labels, range(self.recipe.settings.surfaces)), self.table]

    def present(self) -> list[Path]:
        """The outputs that any run has left, with their records first."""
        names = [f"labels{part}{suffix}" for part in ("", "_inner") for suffix in (".tif", ".zarr")]
        labels = [self.folder / f"{self.name}_{name}" for name in names]
        return [p for p in (*map(record_path, labels[:2]), *labels, self.table) if p.exists()]

    def clear(self, fingerprint: str) -> None:
        """Make way for new outputs. The record comes first, to claim whatever is there."""
        self.write_record(None, None, fingerprint=fingerprint)
        for path in self.present():
            if path.is_dir() and is_zarr(path):
                shutil.rmtree(path.rename(draft_of(path)))
            elif path != record_path(self.labels()):
                path.unlink()

    def whole(self, lazily: bool = True) -> tuple[Image, list[str]]:
        recipe = self.recipe
        image, notes = read_image(self.path, recipe.axes, recipe.spacing, self.scene, lazily=lazily)
        return image, notes + unit_warnings(recipe.settings_unit, image)

    def read(self) -> tuple[Image, Centres | None, list[str]]:
        """The frame, its centres, and what had to be assumed."""
        whole, notes = self.whole(lazily=self.tiled or self.several_frames)
        image = whole.frame(self.frame)
        if not self.tiled:
            image = replace(image, data=np.asarray(image.data))
        if self.centres is None:
            return image, None, notes
        centres, assumed = read_centres(self.centres, whole, self.recipe.reading)
        if self.several_frames and centres.positions.shape[1] == len(whole.shape):
            assumed.append(f"{self.centres.name} gives no time, so it is used in every frame")
        return image, centres.in_frame(whole.axes, self.frame), notes + assumed

    def fingerprint(self) -> str:
        """Changes with the recipe, the release and the inputs."""
        settings = settings_to_json(self.recipe.settings)
        rest = {**vars(self.recipe), "settings": settings}, self.scene, self.frame
        return hashlib.sha256(
            repr([version("napari-pqpbo"), self.inputs, rest]).encode()
        ).hexdigest()

    def record(self) -> dict[str, Any]:
        path = record_path(self.labels())
        return read_record(path) if path.exists() else {}

    def write_record(
        self,
        settings: Settings | None,
        image: Image | None,
        path: Path | None = None,
        **state: object,
    ) -> None:
        source = {"file": self.path, "scene": self.scene, "frame": self.frame}
        more = {"centres": self.centres, "boundaries": self.recipe.boundaries}
        write_settings(
            path or record_path(self.labels()), settings, image, **source, **more, **state
        )


def find_images(inputs: Sequence[Path], slices: bool) -> dict[str, Path]:
    """Images by name. A folder stands for the images in it, unless it is a stack of `slices`."""
    found: dict[str, Path] = {}
    for given in (path.absolute() for path in inputs):
        is_folder = given.is_dir() and not is_zarr(given) and not slices
        paths = images_in(given) if is_folder else [given]
        if not paths:
            raise ValueError(f"{given} holds no images")
        for path in paths:
            if found.setdefault(_stem(path), path) != path:
                raise ValueError(
                    f"{found[_stem(path)]} and {path} would give outputs of the same name; "
                    "run them apart"
                )
    return found


def find_centres(given: Path | None) -> Path | dict[str, list[Path]] | None:
    """One file, or a folder's files by the name of their image."""
    if given is None or not given.is_dir() or is_zarr(given):
        return given and given.absolute()
    found: dict[str, list[Path]] = {}
    for path in images_in(given.absolute(), (*CENTRE_SUFFIXES, *IMAGE_SUFFIXES)):
        name = _stem(path).casefold()
        for key in {name, CENTRE_ENDINGS.sub("", name).removeprefix("cellcounter_")}:
            found.setdefault(key, []).append(path)
    return found


def scenes_of(file: Item, centres: Path | dict[str, list[Path]] | None) -> list[Item | Exception]:
    """An item for each frame of each scene of a file; an error for a scene that is unusable."""
    items: list[Item | Exception] = []
    names = scene_names(file.path)
    if len(names) > 1 and isinstance(centres, Path):
        raise ValueError(f"it holds {len(names)} images, so --centres must be a folder")
    stamp = "" if is_zarr(file.path) else _stamp(file.path)
    for scene, ending in enumerate(names):
        item = replace(file, name=f"{file.name}_{ending}", scene=scene) if ending else file
        try:
            own = _centres_for(item, centres)
            inputs = (stamp or _stamp(file.path, scene)) + (_stamp(own) if own else "")
            items += _frames_of(replace(item, centres=own, inputs=inputs))
        except ValueError as error:
            items.append(ValueError(f"{ending}: {error}" if ending else str(error)))
    return items


def _frames_of(item: Item) -> list[Item]:
    image = item.whole()[0]
    count = math.prod(image.frames)
    item = replace(item, voxels=math.prod(image.shape), several_frames=count > 1)
    digits = len(str(count - 1))
    return [
        replace(item, frame=frame, name=item.name + f"_t{index:0{digits}}" * (count > 1))
        for index, frame in enumerate(np.ndindex(image.frames))
    ]


def _centres_for(item: Item, centres: Path | dict[str, list[Path]] | None) -> Path | None:
    if not isinstance(centres, dict):
        return centres
    found = [path for path in centres.get(item.name.casefold(), []) if path != item.path]
    if not found:
        raise ValueError(f"it has no file of centres, such as {item.name}.csv")
    if len(found) > 1:
        raise ValueError(f"both {found[0].name} and {found[1].name} may be its centres")
    return found[0]


def remove_drafts(folder: Path, items: Sequence[Item], report: Path) -> None:
    """Those that killed processes have left of these items' outputs, and of the report."""
    names = {path.name[-DRAFT_ENDING:] for item in items for path in (*item.present(), item.work)}
    for path in folder.iterdir():
        if (draft := DRAFT.fullmatch(path.name)) and (draft[1] in names or draft[1] == report.name):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def _stem(path: Path) -> str:
    name = (
        Path(path.name.removesuffix(".gz")).stem if path.is_file() or is_zarr(path) else path.name
    )
    return name.removesuffix(".ome")


def _stamp(path: Path, scene: int = 0) -> str:
    files = {file: file.stat() for file in files_of(path, scene)}
    small = sum(each.st_size for each in files.values()) <= HASHED_BYTES
    digest = hashlib.sha256()
    for file, stat in files.items():
        name = file.relative_to(path) if path.is_dir() else file.name
        digest.update(repr((str(name), stat.st_size, 0 if small else stat.st_mtime_ns)).encode())
        if small:
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()
