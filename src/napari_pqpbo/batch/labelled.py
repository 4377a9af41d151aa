"""The labelled images of a folder: images beside their labels, and saved annotations."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_pqpbo.annotation import ViewedAnnotation, describe, places
from napari_pqpbo.batch.items import stem_of
from napari_pqpbo.core.units import unit_named
from napari_pqpbo.io.image import Image, with_inner_image
from napari_pqpbo.io.images.formats import IMAGE_SUFFIXES, images_in
from napari_pqpbo.io.images.read import read_image

ANNOTATION = ".pqpbo"
# What a file holds, by how its name ends. The first that fits counts, and the last always does.
ENDINGS = {
    "inner": "inner_labels|labels_inner|inner",
    "labels": "labels?|masks?",
    "image": "image|img",
}


@dataclass(frozen=True)
class Pair:
    image: Path
    labels: Path
    inner: Path | None = None  # The labels of the inner parts.


def by_role(folder: Path) -> dict[str, dict[str, Path]]:
    """For each key of ENDINGS, the folder's files by their name without that ending.

    A batch names the labels of NAME_image as NAME_image_labels, which also stands for NAME.
    """
    found: dict[str, dict[str, Path]] = {role: {} for role in ENDINGS}
    for path in images_in(folder):
        for role, endings in ENDINGS.items():
            ending = f"([-_. ]({ENDINGS['image']}))?[-_. ]({endings})$"
            name, fits = re.subn(ending, "", stem_of(path), flags=re.IGNORECASE)
            if fits or role == "image":
                if found[role].setdefault(name, path) != path:
                    raise ValueError(f"{found[role][name]} and {path} both stand for {name}")
                break
    return found


def labelled_in(folder: Path) -> list[Path | Pair]:
    """The annotations, and then the pairs whose image has no annotation."""
    annotations, files = images_in(folder, [ANNOTATION]), by_role(folder)
    annotated = {_first_present(_places(path)) for path in annotations}
    if lone := [path for name, path in files["labels"].items() if name not in files["image"]]:
        raise ValueError(f"{lone[0]} has no image of the same name beside it")
    pairs = [
        Pair(files["image"][name], labels, files["inner"].get(name))
        for name, labels in files["labels"].items()
        if files["image"][name].resolve() not in annotated
    ]
    if not (annotations or pairs):
        raise ValueError(f"{folder} holds no {ANNOTATION} file, and no NAME_labels beside NAME")
    return [*annotations, *pairs]


def open_annotation(path: Path, threads: int | None) -> ViewedAnnotation:
    """Open it on the image that it names, or else on the one of its own name beside it."""
    about = describe(path)
    source = about.source if isinstance(about.source, dict) else {}
    if (file := _first_present(_places(path))) is None:
        raise ValueError(f"the image of {path} is not where it was; put it in the same folder")
    # The annotation has its own axes and voxel size, so the file's need not be known.
    image = read_image(file, may_count=True)[0]
    if source.get("inner"):
        if (inner := _first_present(_named(source["inner"], path))) is None:
            raise ValueError(f"the inner image of {path} is not where it was")
        image = with_inner_image(image, read_image(inner, may_count=True)[0].like(image))
    forms = [image.series(), image, *map(image.series().channel, range(image.channels))]
    errors = []
    for form in [each for each in forms if each.data.shape == about.shape] or forms[:1]:
        try:
            notes = ViewedAnnotation.load(path, form.data, threads=threads)
        except ValueError as error:  # It may have been made on another channel.
            errors.append(error)
            continue
        notes.follow_file(_with_unit_of(form, source, about.spacing))
        return notes
    raise errors[0]


def _with_unit_of(image: Image, source: dict[str, object], spacing: tuple[float, ...]) -> Image:
    """The dock stores the unit. A script's numbers are in the file's, if they are the same."""
    placement = source.get("placement")
    units = placement.get("units") if isinstance(placement, dict) else None
    same = len(spacing) == len(image.spacing) and np.allclose(spacing, image.spacing)
    named = (unit_named(str(each)) for each in units) if isinstance(units, list) else ()
    spatial = [unit for unit in named if unit]
    return image.resized(image.spacing, spatial[-1] if spatial else image.unit * bool(same))


def _places(annotation: Path) -> list[Path]:
    source = describe(annotation).source
    named = _named(source.get("image"), annotation) if isinstance(source, dict) else []
    return named + [annotation.with_name(annotation.stem + each) for each in IMAGE_SUFFIXES]


def _named(entry: object, annotation: Path) -> list[Path]:
    path = entry.get("path") if isinstance(entry, dict) else None
    return places(path, annotation) if isinstance(path, str) else []


def _first_present(paths: Iterable[Path]) -> Path | None:
    return next((path.resolve() for path in paths if path.exists()), None)
