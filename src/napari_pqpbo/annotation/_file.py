"""Saving and opening .pqpbo files: a ZIP of a JSON index and the objects' voxels."""

import hashlib
import json
import math
import os
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from napari_pqpbo.annotation import _estimates
from napari_pqpbo.annotation._frames import Frames
from napari_pqpbo.annotation._history import History, Setup
from napari_pqpbo.annotation._items import Item, Items, Kept, Mask
from napari_pqpbo.io import limits
from napari_pqpbo.io.text import parse_json
from napari_pqpbo.slg.costs import is_complete
from napari_pqpbo.slg.lines import checked_points
from napari_pqpbo.slg.settings import Settings, settings_from_json, settings_to_json
from napari_pqpbo.slg.stored import check_header, replacing
from napari_pqpbo.slg.volume import ImageVolume
from napari_pqpbo.solvers._memory import require_memory

if TYPE_CHECKING:
    from napari_pqpbo.annotation._schema import Index, StoredMask, StoredObject

FORMAT, VERSION = "napari-pqpbo annotation", 2
INDEX, VOXELS = "annotation.json", "voxels.bin"
# The image is known by cubes of this side: at its middle, and at up to so many objects.
WITNESS_SIDE, WITNESSES = 12, 12

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Snapshot:
    """One frame, with the voxels of each object that is not accepted."""

    settings: Settings
    items: Items
    masks: dict[int, Mask | None]


@dataclass(frozen=True)
class Description:
    """What a .pqpbo file says of its image. `source` is what was given to `Annotation.save`."""

    source: dict[str, Any]
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    channel_axis: int | None
    time_axis: int | None
    objects: int


def describe(path: AnyPath) -> Description:
    """Read which image a .pqpbo file belongs to, to find it for `Annotation.load`."""
    with _opened(path) as (_, index):
        image = index.image
        return Description(
            index.source,
            tuple(image.shape),
            tuple(image.spacing),
            image.channel_axis,
            image.time_axis,
            len(index.objects),
        )


def write(
    path: AnyPath,
    frames: Frames,
    history: History,
    shown: Mapping[int, Snapshot],
    source: dict[str, Any],
) -> None:
    """`shown` has an up-to-date snapshot of each frame with objects."""
    objects = [
        (frame, label, item, item._mask or shown[frame].masks[label])
        for frame, items in sorted(history.frames.items())
        for label, item in sorted(items.items())
    ]
    witness_frame = history.frame if history.items or not objects else objects[0][0]
    volume = frames.volume(witness_frame)
    centres = [item.centre[0] for item in history.frames[witness_frame].values()]
    setup = history.setup
    middles = [np.array(volume.shape) // 2, *centres[:: len(centres) // WITNESSES + 1]]
    witnesses = np.clip(middles, 0, None).astype(int).tolist()
    index = {
        "format": FORMAT,
        "version": VERSION,
        "image": {
            "shape": frames.shape,
            "spacing": volume.spacing.tolist(),
            "channel_axis": frames.channel_axis,
            "time_axis": frames.time_axis,
            "witness_frame": witness_frame,
            "witnesses": witnesses,
            "digest": _digest(volume, witnesses),
        },
        "source": source,
        "settings": settings_to_json(setup.requested),
        "estimated": setup.estimated and settings_to_json(setup.estimated),
        "estimates_fixed": setup.fixed,
        "frame": history.frame,
        "next_id": history.next_id,
        "objects": [_stored(*each) for each in objects],
        "deleted": history.deleted,
    }
    text = json.dumps(index, allow_nan=False)
    with (
        replacing(Path(path)) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        archive.writestr(INDEX, text)
        with archive.open(VOXELS, "w", force_zip64=True) as stream:
            for *_, mask in objects:
                if mask is not None:
                    stream.write(mask.voxels.tobytes())


def read(
    path: AnyPath, about: Description, image: Any
) -> tuple[Frames, History, dict[int, Snapshot]]:
    if (shape := tuple(np.shape(image))) != about.shape:
        raise ValueError(f"{path} belongs to an image of shape {about.shape}, not {shape}")
    frames = Frames(image, about.spacing, about.channel_axis, about.time_axis)
    with (
        _opened(path) as (archive, index),
        limits.open_entry(archive, archive.getinfo(VOXELS)) as stream,
    ):
        known = index.image
        used = [index.frame, known.witness_frame, *(stored.frame for stored in index.objects)]
        if max(used) >= frames.count:
            raise ValueError(f"it names frame {max(used)} of {frames.count}")
        volume = frames.volume(known.witness_frame)
        checked_points(known.witnesses, volume, "witnesses")
        requested = settings_from_json(index.settings, index.version)
        estimated = (
            None if index.estimated is None else settings_from_json(index.estimated, index.version)
        )
        history = History(Setup(requested, estimated))
        if not is_complete(volume, estimated) if estimated else index.objects:
            raise ValueError("its settings lack their estimates")
        history.frame, history.next_id = index.frame, index.next_id
        if index.deleted:
            checked_points([point for _, point in index.deleted], volume, "the deleted objects")
        history.deleted = tuple((frame, tuple(point)) for frame, point in index.deleted)
        boxes = [stored.mask or stored.shown for stored in index.objects]
        sizes = [math.prod(each.shape) for each in boxes if each]
        require_memory(2.0 * sum(sizes), "its objects' voxels", "close other programs")
        shown: dict[int, dict[int, Mask | None]] = defaultdict(dict)
        for stored, place in zip(index.objects, boxes, strict=True):
            if stored.id >= index.next_id or stored.id in history.frames[stored.frame]:
                raise ValueError(f"id {stored.id} is out of turn")
            mask = _read_mask(stored.id, place, stream, volume) if place else None
            accepted = mask if stored.mask else None
            item = _item(stored, accepted, volume, requested.shape)
            if not accepted and index.version > 1:
                shown[stored.frame][stored.id] = mask
                item = replace(item, _kept=Kept(mask))
            history.frames[stored.frame][stored.id] = item
        if stream.read(1):  # Reaching the end also checks the checksum.
            raise ValueError("it holds voxels that belong to no object")
    if _digest(volume, known.witnesses) != known.digest:
        raise ValueError(f"{path} belongs to another image: the shape fits, but the pixels differ")
    if not index.estimates_fixed:
        history.setup = Setup(requested, estimated, _estimates.basis(requested, history.frames))
    settings = history.setup.settings
    return (
        frames,
        history,
        {
            frame: Snapshot(settings, dict(history.frames[frame]), masks)
            for frame, masks in shown.items()
        },
    )


@contextmanager
def _opened(path: AnyPath) -> Iterator[tuple[zipfile.ZipFile, "Index"]]:
    """Within this, any fault of the file becomes one ValueError that names it."""
    from pydantic import ValidationError  # Slow to import.

    from napari_pqpbo.annotation._schema import Index

    newer = None
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                text = limits.read_entry(archive, archive.getinfo(INDEX)).decode()
                newer = check_header(parse_json(text), FORMAT, VERSION)
                if newer is None:
                    yield archive, Index.model_validate_json(text)
        except ValidationError as error:
            fault = error.errors(include_url=False, include_input=False)[0]
            place = ".".join(map(str, fault["loc"]))
            raise ValueError(f"{path} is damaged: {place}: {fault['msg']}") from None
        except MemoryError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            KeyError,
            OSError,
            RuntimeError,
            TypeError,
            ValueError,
            OverflowError,
        ) as error:
            raise ValueError(f"{path} is damaged, or is not a .pqpbo file: {error}") from None
    if newer is not None:
        raise ValueError(f"{path} {newer}")


def _stored(frame: int, label: int, item: Item, mask: Mask | None) -> dict[str, Any]:
    place = mask and {"low": mask.low, "shape": mask.voxels.shape}
    return {
        "frame": frame,
        "id": label,
        "centre": item.centre.tolist(),
        "radius": item.radius,
        "smoothness": item.smoothness,
        "marks": item.marks,
        "mask": place if item.accepted else None,
        "shown": None if item.accepted else place,
        "search": item._search,
    }


def _item(stored: "StoredObject", mask: Mask | None, volume: ImageVolume, shape: str) -> Item:
    name = f"the points of object {stored.id}"
    centre = checked_points(stored.centre, volume, name)
    if stored.marks:
        checked_points([point for _, point in stored.marks], volume, name)
    fits = len(centre) == 1 if shape == "blob" else np.ptp(centre, axis=0).any()
    if mask is None and not fits:
        raise ValueError(f"{name} do not suit a {shape}")
    marks = tuple((kind, tuple(point)) for kind, point in stored.marks)
    return Item(centre, stored.radius, stored.smoothness, marks, mask, stored.search)


def _read_mask(label: int, place: "StoredMask", stream: IO[bytes], volume: ImageVolume) -> Mask:
    low, sizes = place.low, place.shape
    if any(a + b > size for a, b, size in zip(low, sizes, volume.shape, strict=True)):
        raise ValueError(f"object {label} lies outside the image")
    voxels = np.frombuffer(stream.read(math.prod(sizes)), np.uint8).reshape(sizes)
    if (mask := Mask.trimmed(low, voxels)) is None or voxels.max() > 2:
        raise ValueError(f"object {label} has no valid voxels")
    return mask


def _digest(volume: ImageVolume, witnesses: list[list[int]]) -> str:
    digest = hashlib.sha256()
    for middle in witnesses:
        low = np.maximum(np.array((0, *middle)[-3:]) - WITNESS_SIDE // 2, 0)
        high = np.minimum(low + WITNESS_SIDE, volume.zyx)
        cube = volume.load(low.tolist(), high.tolist(), voids=True).astype(np.float64)
        digest.update((np.nan_to_num(cube) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
