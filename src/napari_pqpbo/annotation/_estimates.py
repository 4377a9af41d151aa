"""Keeps an annotation's estimates a function of its present clicks."""

from collections.abc import Mapping

from napari_pqpbo.annotation._frames import Frames
from napari_pqpbo.annotation._history import Setup
from napari_pqpbo.annotation._items import Item
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.costs.classic_estimates import MEASURED
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.settings import Settings

Objects = Mapping[int, Mapping[int, Item | None]]  # By frame and id. None is a removed one.


def followed(setup: Setup, objects: Objects, frames: Frames, threads: int) -> Setup:
    """The setup for these objects. It is estimated on the first frame that has any."""
    first = _first_clicks(objects)
    if first is None:
        return Setup(setup.requested)
    frame, lines = first
    now = frame, costs.basis(lines, setup.requested)
    if setup.fixed or now == setup.basis:
        return setup
    estimated = costs.complete(
        frames.volume(frame), lines, setup.requested, threads, steady=len(lines) > MEASURED
    )
    return Setup(setup.requested, estimated, now)


def basis(requested: Settings, objects: Objects) -> tuple[int, bytes] | None:
    first = _first_clicks(objects)
    return first and (first[0], costs.basis(first[1], requested))


def _first_clicks(objects: Objects) -> tuple[int, Lines] | None:
    for frame in sorted(objects):
        if items := [item for item in objects[frame].values() if item is not None]:
            first = min(item._search for item in items)  # So that a search moves no estimate.
            paths = [item.centre for item in items if item._search == first]
            return frame, Lines.of(paths, paths[0].shape[1])
    return None
