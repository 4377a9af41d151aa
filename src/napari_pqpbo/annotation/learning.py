"""Turns the accepted and deleted objects of an annotation into examples to learn from."""

from collections.abc import Collection, Iterator

from napari_pqpbo.annotation.workspace import Workspace
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.slg.learning.examples import Teacher
from napari_pqpbo.slg.lines import Lines


def teachers(
    work: Workspace, complete: Collection[int], progress: Progress | None
) -> Iterator[Teacher]:
    """Yield each frame that has accepted or deleted objects, or is one of those `complete`.

    In a complete frame every outline is an example, whether or not it was accepted.
    """
    deleting = {frame for frame, _ in work.history.deleted}
    for frame in sorted({*work.used_frames(), *deleting}):
        items, unwanted = work.history.frames[frame], work.deleted(frame)
        whole, volume = frame in complete and bool(items), work.frames.volume(frame)
        masks = [item._mask for item in items.values()]
        if items and (whole or len(unwanted)):
            live = work.live_at(frame, progress)
            masks = [live.mask(label) for label in items] if whole else masks
            # Where another object took its place, it was only the outline that was not wanted.
            unwanted = unwanted[live.at(volume.voxels(unwanted)) == 0]
        if any(masks) or len(unwanted):
            others = [
                item.centre for item, mask in zip(items.values(), masks, strict=True) if not mask
            ]
            middles = Lines.of(others, volume.ndim).middles()
            yield Teacher(volume, [mask for mask in masks if mask], middles, unwanted, whole)
