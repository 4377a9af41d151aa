"""Estimates the settings that the user left open, for each frame from its own clicks."""

import hashlib
from collections.abc import Callable

from napari_pqpbo.annotation.frames import Frames
from napari_pqpbo.annotation.history import Setup
from napari_pqpbo.annotation.locations import Locations
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.objects import Items
from napari_pqpbo.slg.settings import Settings, with_table_of

# What an estimate depends on: the frame, what was asked for, and a digest of the clicks.
Key = tuple[int, Settings, bytes]


class Estimates:
    """Remembers every estimate that it has made, so that undo finds the same one again."""

    def __init__(self, frames: Frames, threads: int) -> None:
        self._frames, self._threads = frames, threads
        self._made: dict[Key, Settings] = {}

    def settings(self, setup: Setup, frame: int, items: Items) -> Settings:
        """Return the settings with the estimates for these objects. With none, there are none."""
        if setup.fixed or not items:
            return setup.fixed or setup.requested
        key, lines = _clicks(setup.requested, frame, items)
        if key not in self._made:
            self._made[key] = costs.complete(
                self._frames.volume(frame), lines, setup.requested, self._threads, editing=True
            )
        return with_table_of(self._made[key], setup.requested)

    def remember(self, requested: Settings, frame: int, items: Items, estimated: Settings) -> None:
        """Take a file's estimates for these objects, which a later release might not repeat."""
        self._made[_clicks(requested, frame, items)[0]] = estimated

    def take_over(self, other: "Estimates", convert: Callable[[Settings], Settings]) -> None:
        """Copy the estimates that were made for the same image in another unit."""
        for (frame, requested, clicks), estimated in other._made.items():
            self._made[frame, convert(requested), clicks] = convert(estimated)


def _clicks(requested: Settings, frame: int, items: Items) -> tuple[Key, Lines]:
    """Return the key of an estimate, and the clicks that it is made from.

    Objects that a search added count only if the frame's first object came from that search.
    Otherwise a search would change the estimates, and with them the user's outlines.
    """
    first = items[min(items)]
    places = Locations(items, ndim := first.centre.shape[1])
    counting = places.searches <= first._search
    if (places.point_counts == 1).all():
        lines = Lines.clicks(places.middles[counting])
    else:
        lines = Lines.of([items[label].centre for label in places.ids[counting].tolist()], ndim)
    deciding = costs.chosen(requested).deciding_clicks(lines)
    return (frame, with_table_of(requested), hashlib.sha256(deciding.tobytes()).digest()), lines
