"""Saving and opening .pqpbo files: a ZIP of a JSON index and the objects' voxels."""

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

from napari_pqpbo.annotation.frames import Frames
from napari_pqpbo.annotation.history import Deleted, History, Setup
from napari_pqpbo.annotation.witnesses import Witnesses
from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.stored import check_header, replacing
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.io import limits
from napari_pqpbo.io.text import parse_json
from napari_pqpbo.slg.costs import is_complete
from napari_pqpbo.slg.lines import checked_axes, checked_points
from napari_pqpbo.slg.objects import Item, Items, Kept
from napari_pqpbo.slg.settings import Settings, settings_from_json, settings_to_json

if TYPE_CHECKING:
    from napari_pqpbo.annotation.schema import Index, StoredImage, StoredMask, StoredObject

FORMAT, VERSION = "napari-pqpbo annotation", 3
INDEX, VOXELS = "annotation.json", "voxels.bin"

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Snapshot:
    """One frame, with the voxels of each object that is not accepted."""

    setup: Setup
    items: Items
    masks: dict[int, Mask | None]


@dataclass(frozen=True)
class Contents:
    """The work in a .pqpbo file."""

    history: History
    shown: Mapping[int, Snapshot]  # Of each frame that could be solved.
    estimated: Settings | None  # For the first frame with objects.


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
    path: AnyPath, frames: Frames, contents: Contents, witnesses: Witnesses, source: dict[str, Any]
) -> None:
    """Write the file, and read it back before it takes the place of any other."""
    history, setup, estimated = contents.history, contents.history.setup, contents.estimated
    objects, masks = [], []
    for frame, items in sorted(history.frames.items()):
        shown = contents.shown[frame].masks if frame in contents.shown else {}
        for label, item in sorted(items.items()):
            masks.append(item._mask or shown.get(label))
            objects.append(_stored(frame, label, item, masks[-1], label in shown))
    index = {
        "format": FORMAT,
        "version": VERSION,
        "image": {
            "shape": frames.shape,
            "spacing": frames.volume(history.frame).spacing.tolist(),
            "channel_axis": frames.channel_axis,
            "time_axis": frames.time_axis,
            "witness_frame": witnesses.frame,
            "witnesses": witnesses.middles,
            "digest": witnesses.digest(),
        },
        "source": source,
        "settings": settings_to_json(setup.requested),
        "estimated": estimated and settings_to_json(estimated),
        "estimates_fixed": setup.fixed is not None,
        "frame": history.frame,
        "next_id": history.next_id,
        "objects": objects,
        "deleted": list(history.deleted),
    }
    text = json.dumps(index, allow_nan=False)
    with replacing(Path(path)) as draft:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
            archive.writestr(INDEX, text)
            with archive.open(VOXELS, "w", force_zip64=True) as stream:
                for mask in filter(None, masks):
                    stream.write(mask.voxels.tobytes())
        try:
            _read(draft, frames)
        except ValueError as error:
            fault = str(error).removeprefix(f"{draft} ")
            raise ValueError(f"{path} was not saved, since it would not open: it {fault}") from None


def read(path: AnyPath, about: Description, image: Any) -> tuple[Frames, Contents, Witnesses]:
    if (shape := tuple(np.shape(image))) != about.shape:
        raise ValueError(f"{path} belongs to an image of shape {about.shape}, not {shape}")
    frames = Frames(image, about.spacing, about.channel_axis, about.time_axis)
    (contents, known), witnesses = _read(path, frames), Witnesses(frames)
    if not witnesses.match(known.witness_frame, known.witnesses, known.digest):
        raise ValueError(f"{path} belongs to another image: the shape fits, but the pixels differ")
    return frames, contents, witnesses


def _read(path: AnyPath, frames: Frames) -> tuple[Contents, "StoredImage"]:
    with (
        _opened(path) as (archive, index),
        limits.open_entry(archive, archive.getinfo(VOXELS)) as stream,
    ):
        known = index.image
        used = [index.frame, known.witness_frame, *(stored.frame for stored in index.objects)]
        if max(used) >= frames.count:
            raise ValueError(f"it names frame {max(used)} of {frames.count}")
        volume = frames.volume(index.frame)
        checked_points(known.witnesses, volume, "witnesses")
        requested = settings_from_json(index.settings, index.version)
        estimated = (
            None if index.estimated is None else settings_from_json(index.estimated, index.version)
        )
        history = History(Setup(requested, estimated if index.estimates_fixed else None))
        needs_estimates = index.estimates_fixed and bool(index.objects)
        if not is_complete(volume, estimated) if estimated else needs_estimates:
            raise ValueError("its settings lack their estimates")
        history.frame, history.next_id = index.frame, index.next_id
        if index.deleted:
            checked_points([point for _, point in index.deleted], volume, "the deleted objects")
        history.deleted = Deleted((frame, tuple(point)) for frame, point in index.deleted)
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
            if not accepted and "shown" in stored.model_fields_set:
                shown[stored.frame][stored.id] = mask
                item = replace(item, _kept=Kept(mask))
            history.frames[stored.frame][stored.id] = item
        if stream.read(1):  # Reaching the end also checks the checksum.
            raise ValueError("it holds voxels that belong to no object")
    # A file does not say which ids came from a tracker, so any may have.
    history.tracks = {stored.id: stored.id for stored in index.objects}
    snapshots = {
        frame: Snapshot(history.setup, dict(history.frames[frame]), masks)
        for frame, masks in shown.items()
    }
    return Contents(history, snapshots, estimated), known


@contextmanager
def _opened(path: AnyPath) -> Iterator[tuple[zipfile.ZipFile, "Index"]]:
    """Within this, any fault of the file becomes one ValueError that names it."""
    from pydantic import ValidationError  # Slow to import.

    from napari_pqpbo.annotation.schema import Index

    newer = None
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                stored = parse_json(limits.read_entry(archive, archive.getinfo(INDEX)).decode())
                newer = check_header(stored, FORMAT, VERSION)
                if newer is None:
                    # pydantic's parser refuses the lone surrogates that stand for the bytes of a
                    # file name which is not in UTF-8, so the source goes around it.
                    if not isinstance(source := stored["source"], dict):
                        raise ValueError("its source is not a JSON object")
                    index = Index.model_validate_json(json.dumps(stored | {"source": {}}))
                    yield archive, index.model_copy(update={"source": source})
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


def _stored(frame: int, label: int, item: Item, mask: Mask | None, solved: bool) -> dict[str, Any]:
    place = mask and {"low": mask.low, "shape": mask.voxels.shape}
    return {
        "frame": frame,
        "id": label,
        "centre": item.centre.tolist(),
        "radius": item.radius,
        "smoothness": item.smoothness,
        "marks": item.marks,
        "inner_marks": sorted(item.inner_marks),
        "mask": place if item.accepted else None,
        **({"shown": place} if solved else {}),
        "search": item._search,
        "drawn": item._drawn,
        "axes": None if item._axes is None else item._axes.ravel().tolist(),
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
    axes = checked_axes(stored.axes, f"the axes of object {stored.id}")[0] if stored.axes else None
    if max(inner := frozenset(stored.inner_marks), default=-1) >= len(marks):
        raise ValueError(f"object {stored.id} has no mark {max(inner)}")
    item = Item(centre, stored.radius, stored.smoothness, marks, mask, stored.search)
    return replace(item, _drawn=bool(mask and stored.drawn), _axes=axes, inner_marks=inner)


def _read_mask(label: int, place: "StoredMask", stream: IO[bytes], volume: ImageVolume) -> Mask:
    low, sizes = place.low, place.shape
    if any(a + b > size for a, b, size in zip(low, sizes, volume.shape, strict=True)):
        raise ValueError(f"object {label} lies outside the image")
    voxels = np.frombuffer(stream.read(math.prod(sizes)), np.uint8).reshape(sizes)
    if (mask := Mask.trimmed(low, voxels)) is None or voxels.max() > 2:
        raise ValueError(f"object {label} has no valid voxels")
    return mask
