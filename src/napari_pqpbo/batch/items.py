"""What a batch consists of: an item for each frame of each image, and the files that it gets."""

import hashlib
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from napari_pqpbo.batch.inputs import Film, Frame, Recipe, digest
from napari_pqpbo.batch.outputs import Outputs, inner_path
from napari_pqpbo.io.centres.read import CENTRE_SUFFIXES
from napari_pqpbo.io.images.formats import IMAGE_SUFFIXES, images_in
from napari_pqpbo.io.images.ome_zarr import is_zarr
from napari_pqpbo.io.images.read import scene_names
from napari_pqpbo.io.results.recognising import is_result
from napari_pqpbo.io.settings_files import record_path
from napari_pqpbo.slg.settings import estimated_names, settings_to_json

WHOLE_VOXELS = 2**27  # A larger frame is segmented in tiles.
CENTRE_ENDINGS = re.compile(r"[-_. ](centres|centers|points|roiset|results|labels|mask)$")
LABEL_ENDINGS = re.compile(r"_(inner_labels|labels|labels_inner)$")

CentreFiles = Path | dict[str, list[Path]] | None


@dataclass(frozen=True)
class Item:
    """One frame. Its name is that of its file, then of its scene and frame if there are several.

    `flags` are the command's, for the record. `frame` is None unless the image is a film.
    """

    recipe: Recipe
    folder: Path
    name: str
    path: Path
    suffix: str = ".tif"
    tile: tuple[int, ...] | None = None
    flags: Mapping[str, Any] = field(default_factory=dict)
    scene: int | None = None
    centres: Path | None = None
    frame: int | None = None
    voxels: int = 0
    unit: str = ""
    digests: tuple[str, ...] = ()  # Of the image, and of the centres if there are any.

    @property
    def tiled(self) -> bool:
        large = self.voxels > WHOLE_VOXELS and self.recipe.boundaries is None
        return large or self.tile is not None

    @property
    def outputs(self) -> Outputs:
        return self._outputs(".zarr" if self.tiled else self.suffix, self.recipe.settings.surfaces)

    @property
    def work(self) -> Path:
        """The folder of an unfinished tiled run."""
        return self.folder / f"{self.name}.unfinished"

    def any_outputs(self) -> list[Path]:
        """Every file that a run with any flags may have written for this item."""
        either = (outputs_of(self.folder, self.name, x, 2).paths() for x in (".tif", ".zarr"))
        return list(dict.fromkeys(path for paths in either for path in paths))

    def film(self, with_centres: bool = True) -> Film:
        lazily = self.tiled or self.frame is not None or not self.voxels
        centres = self.centres if with_centres else None
        return Film(self.recipe, self.path, self.scene, centres, lazily=lazily)

    def frame_of(self, film: Film) -> Frame:
        frame = film.frame(self.frame)
        if self.centres and film.has_untimed_centres:
            note = f"{self.centres.name} gives no time, so it is used in every frame"
            return replace(frame, notes=(*frame.notes, note))
        return frame

    def fingerprint(self) -> str:
        """Changes with the recipe, the release and the inputs."""
        settings = self.recipe.settings
        recipe = vars(self.recipe) | {"settings": settings_to_json(settings)}
        parts: list[object] = [
            version("napari-pqpbo"),
            self.digests,
            recipe,
            estimated_names(settings),
        ]
        parts += [self.suffix, self.tile, self.scene, self.frame]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def run_record(self, objects: int, left_out: int) -> dict[str, Any]:
        """What its record holds, besides the settings and what the outlines prove."""
        own = {
            "image": self.path,
            "centres": self.centres,
            "scene": self.scene,
            "frame": self.frame,
        }
        flags = {name: value for name, value in {**self.flags, **own}.items() if value is not None}
        identity = {"image_digest": self.digests[0], "fingerprint": self.fingerprint()}
        return {"flags": flags, **identity, "objects": objects, "left_out": left_out}

    @property
    def record(self) -> Path:
        return record_path(self.outputs.labels)

    def _outputs(self, suffix: str, surfaces: int) -> Outputs:
        outputs = outputs_of(self.folder, self.name, suffix, surfaces)
        return replace(outputs, centres=None) if self.recipe.boundaries else outputs


def outputs_of(folder: Path, name: str, suffix: str, surfaces: int) -> Outputs:
    """Return the files of one item. With its centres, the dock can edit its objects."""
    labels = folder / f"{name}_labels{suffix}"
    return Outputs(
        labels,
        inner_path(labels) if surfaces == 2 else None,
        folder / f"{name}_table.csv",
        centres=folder / f"{name}_centres.csv",
        thumbnail=folder / f"{name}_overlay.png",
    )


def find_images(inputs: Sequence[Path], slices: bool) -> tuple[dict[str, Path], list[Path]]:
    """Return the images by name, and the results among the inputs, which are left out.

    A folder stands for the images in it, unless it is a stack of `slices`.
    """
    paths: dict[Path, None] = {}
    for given in (path.absolute() for path in inputs):
        is_folder = given.is_dir() and not is_zarr(given) and not slices
        if not (own := images_in(given) if is_folder else [given]):
            raise ValueError(f"{given} holds no images")
        paths |= dict.fromkeys(own)
    stems = {(path.parent, stem_of(path)) for path in paths}

    def labels_another(path: Path) -> bool:
        """Labels lose our mark when another program saves them, but they keep their name."""
        image, is_named_so = LABEL_ENDINGS.subn("", stem_of(path))
        return bool(is_named_so) and (path.parent, image) in stems

    found: dict[str, Path] = {}
    results = []
    for path in paths:
        if labels_another(path) or is_result(path):
            results.append(path)
        elif found.setdefault(stem_of(path), path) != path:
            raise ValueError(
                f"{found[stem_of(path)]} and {path} would give outputs of the same name; "
                "run them apart"
            )
    if not found:
        raise ValueError(f"the inputs hold no images, but only results such as {results[0]}")
    return found, results


def find_centres(given: Path | None) -> CentreFiles:
    """One file, or a folder's files by the name of their image."""
    if given is None or not given.is_dir() or is_zarr(given):
        return given and given.absolute()
    found: dict[str, list[Path]] = {}
    for path in images_in(given.absolute(), (*CENTRE_SUFFIXES, *IMAGE_SUFFIXES)):
        name = _comparable(stem_of(path))
        for key in {name, CENTRE_ENDINGS.sub("", name).removeprefix("cellcounter_")}:
            found.setdefault(key, []).append(path)
    return found


def centres_like(file: Item, centres: CentreFiles) -> CentreFiles:
    """Return those that may be of a file's scenes, so that its task need not carry them all."""
    if not isinstance(centres, dict):
        return centres
    name = _comparable(file.name)
    return {key: paths for key, paths in centres.items() if key.startswith(name)}


def scenes_of(file: Item, centres: CentreFiles) -> list[Item | Exception]:
    """An item for each frame of each scene of a file; an error for a scene that is unusable."""
    items: list[Item | Exception] = []
    names = scene_names(file.path)
    if len(names) > 1 and isinstance(centres, Path):
        raise ValueError(f"it holds {len(names)} images, so --centres must be a folder")
    shared = "" if is_zarr(file.path) else digest(file.path)
    for scene, ending in enumerate(names):
        item = replace(file, name=f"{file.name}_{ending}", scene=scene) if ending else file
        try:
            own = _centres_for(item, centres)
            digests = (shared or digest(file.path, scene), *([digest(own)] if own else []))
            items += _frames_of(replace(item, centres=own, digests=digests))
        except ValueError as error:
            items.append(ValueError(f"{ending}: {error}" if ending else str(error)))
    return items


def _frames_of(item: Item) -> list[Item]:
    film = item.film(with_centres=False)
    item = replace(item, voxels=math.prod(film.image.shape), unit=film.image.unit_label)
    if film.count == 1:
        return [item]
    digits = len(str(film.count - 1))
    return [replace(item, frame=k, name=f"{item.name}_t{k:0{digits}}") for k in range(film.count)]


def _centres_for(item: Item, centres: CentreFiles) -> Path | None:
    if not isinstance(centres, dict):
        return centres
    found = [path for path in centres.get(_comparable(item.name), []) if path != item.path]
    if not found:
        raise ValueError(f"it has no file of centres, such as {item.name}.csv")
    if len(found) > 1:
        raise ValueError(f"both {found[0].name} and {found[1].name} may be its centres")
    return found[0]


def stem_of(path: Path) -> str:
    name = (
        Path(path.name.removesuffix(".gz")).stem if path.is_file() or is_zarr(path) else path.name
    )
    return name.removesuffix(".ome")


def _comparable(name: str) -> str:
    """A Mac stores an accent apart from its letter, and other systems store the two as one."""
    return unicodedata.normalize("NFC", name).casefold()
