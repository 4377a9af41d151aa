"""Carries an annotation's objects from one frame of a film to another."""

from dataclasses import replace

import numpy as np

from napari_pqpbo.annotation import checks
from napari_pqpbo.annotation.finding import shapes_of
from napari_pqpbo.annotation.live import LiveLabels
from napari_pqpbo.annotation.workspace import Workspace
from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs.learned import for_network
from napari_pqpbo.slg.costs.learned_estimates import filled
from napari_pqpbo.slg.following import films
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.objects import Item, Items
from napari_pqpbo.slg.settings import Settings, known

# An object keeps its click, and so its very outline in a frame that has not changed, if its two
# ellipsoids have this IoU, and the click lies within so many radii of the middle.
STILL, CENTRAL = 0.8, 0.5
STILL_THERE = 0.3  # The confidence below which an object at a side of the image has left.


def carry(work: Workspace, frame: int, progress: Progress | None) -> None:
    """Go to a frame, and add the present frame's objects that it lacks, where they now lie."""
    with work.visiting(frame):
        there, after = work.items, work.volume
    tubes = work.settings.shape == "tube"
    fitting = [k for k, item in work.items.items() if (len(item.centre) > 1) == tubes]
    moved: Items = {}
    if any(label not in there for label in fitting):
        live = work.solved(part_of(progress, 0, 0.5))
        move = _tubes if tubes else _blobs
        moved = move(live, fitting, after, work.threads, part_of(progress, 0.5, 1))
    if progress is not None:
        progress(1.0)
    work.go_to(frame)
    moved = {label: item for label, item in sorted(moved.items()) if label not in there}
    if moved and there:  # An object that the frame has under another id is not added again.
        middles = Lines.of([item.centre for item in moved.values()], after.ndim).middles()
        owners = work.solved(part_of(progress, 1, 1)).at(after.voxels(middles))
        moved = {k: moved[k] for k, owner in zip(moved, owners, strict=True) if not owner}
    first = checks.repeats(there, [item.centre for item in moved.values()])
    own = first == len(there) + np.arange(len(moved))
    work.apply({k: moved[k] for k, is_own in zip(moved, own, strict=True) if is_own})


def _blobs(
    live: LiveLabels, ids: list[int], after: ImageVolume, threads: int, progress: Progress | None
) -> Items:
    """Return the objects in the next frame, but for those that have left the image."""
    before, settings = live.solver.volume, _seeing(live)
    shown, shapes = shapes_of(live, ids, settings.surfaces == 2)
    if not len(shown):
        return {}
    old, (shapes, sure) = (
        shapes,
        films.found_again(before, after, shapes, settings, threads, progress),
    )
    centres, at_edge = after.to_indices(shapes[:, 0]), live.records(shown)["border_voxels"] > 0
    found, gone = sure > 0, at_edge & _at_a_side(shapes, after) & (sure < STILL_THERE)
    # One that was not found keeps its place for the user to check, unless another lies there now.
    held = ellipsoids.holding(shapes[found], shapes[:, 0])[1]
    gone[held[~found[held]]] = True
    still, moved = ellipsoids.agreement(old, shapes, after.flat) > STILL, {}
    for row in np.flatnonzero(~gone).tolist():
        item = live.items[label := int(shown[row])]
        if still[row] and _suits(item, shapes[row], after):
            moved[label] = _copy(item, item.centre, item._axes)
        else:
            moved[label] = _copy(item, centres[row, None], shapes[row, 1:] if found[row] else None)
    return moved


def _suits(item: Item, shape: Floats, volume: ImageVolume) -> bool:
    """Whether an object's click, and any size that it was found at, still suit an ellipsoid."""
    offset = np.linalg.solve(shape[1:], volume.to_engine(item.centre)[0] - shape[0])
    growth = 1 if item._axes is None else np.linalg.det(shape[1:]) / np.linalg.det(item._axes)
    return bool(np.linalg.norm(offset) < CENTRAL and STILL < growth < 1 / STILL)


def _at_a_side(shapes: Floats, volume: ImageVolume) -> np.ndarray:
    """Return which ellipsoids reach beyond the image in y or x. A thin stack cuts all in z."""
    reach = np.linalg.norm(shapes[:, 2:], axis=2)
    room = np.minimum(shapes[:, 0], np.subtract(volume.zyx, 1) * volume.scale - shapes[:, 0])
    return np.asarray((room[:, 1:] < reach).any(1))


def _tubes(
    live: LiveLabels, ids: list[int], after: ImageVolume, threads: int, progress: Progress | None
) -> Items:
    """Return the tubes in the next frame. Each point moves across its line as its look has."""
    before, moved = live.solver.volume, {}
    radius = before.length(known(live.solver.settings.radius))
    lines = Lines.of([live.items[label].centre for label in ids], 3)
    balls = ellipsoids.balls(before.to_engine(lines.points), radius, False)
    moves = films.shifted(before, after, balls, _seeing(live), threads)[1][:, 0] - balls[:, 0]
    for label, own in zip(ids, replace(lines, points=moves).paths(), strict=True):
        line = before.to_engine(live.items[label].centre)
        ahead = np.gradient(line, axis=0)
        along = (own * ahead).sum(1) / (np.square(ahead).sum(1) + 1e-300)
        path = after.to_indices(line + own - along[:, None] * ahead)
        # An end on a face stays there, so that the tube still runs through it.
        old = live.items[label].centre
        for end in (0, -1):
            on_face = (old[end] <= 0) | (old[end] >= np.subtract(after.shape, 1))
            path[end, on_face] = old[end, on_face]
        if np.ptp(path, axis=0).max() >= 0.5:
            moved[label] = _copy(live.items[label], path, None)
    return moved


def _seeing(live: LiveLabels) -> Settings:
    return filled(live.solver.volume, for_network(live.solver.settings))


def _copy(item: Item, centre: Floats, axes: Floats | None) -> Item:
    """Return an object without its marks and its voxels, which belong to its own frame."""
    return Item(
        centre.copy(), item.radius, item.smoothness, _axes=None if axes is None else axes.copy()
    )
