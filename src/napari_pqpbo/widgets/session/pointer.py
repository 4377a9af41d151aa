"""Clicks and strokes on the canvas."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel

DRAG_PIXELS = 5  # A press that moves further pans the view, and is no click.


class Pointer:
    """Calls `clicked` with napari's event. While `drawing()`, a drag does not pan: `drawn` gets its
    world positions so far, the event, and whether it has ended."""

    def __init__(
        self,
        viewer: ViewerModel,
        wanted: Callable[[], object],
        clicked: Callable[[Any], object],
        drawing: Callable[[], bool] = bool,
        drawn: Callable[[list[Any], Any, bool], object] | None = None,
    ) -> None:
        self._viewer, self._wanted, self._clicked = viewer, wanted, clicked
        self._drawing, self._drawn = drawing, drawn
        viewer.mouse_drag_callbacks.append(self._follow)

    def close(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._follow)

    def _follow(self, _viewer: object, event: Any) -> Iterator[None]:
        if event.button != 1 or not self._wanted():
            return
        drawn = self._drawn if self._drawing() else None
        pixels, way = [np.array(event.pos)], [event.position]
        yield
        while event.type == "mouse_move":
            pixels.append(np.array(event.pos))
            way.append(event.position)
            if drawn is not None:
                drawn(way, event, False)
            yield
        if drawn is not None:
            drawn(way, event, True)
        elif np.ptp(pixels, axis=0).max() < DRAG_PIXELS:
            self._clicked(event)
