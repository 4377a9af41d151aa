"""The state behind an `Annotation`: its history, its estimates, its solution and its file."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from napari_pqpbo.annotation import drawing, image_paths, storage
from napari_pqpbo.annotation.estimates import Estimates
from napari_pqpbo.annotation.frames import Frames
from napari_pqpbo.annotation.history import Setup
from napari_pqpbo.annotation.live import LiveLabels
from napari_pqpbo.annotation.storage import Contents, Snapshot
from napari_pqpbo.annotation.witnesses import Witnesses
from napari_pqpbo.core.progress import Progress, thread_count
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.following.clicks import followed
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.objects import Edits, Item, Items, Kept
from napari_pqpbo.slg.settings import Settings


class Workspace:
    """What every edit reads and changes. `apply` and `fix` are the only ways to change objects."""

    def __init__(
        self, frames: Frames, contents: Contents, witnesses: Witnesses, threads: int | None
    ) -> None:
        self.frames, self.history, self.witnesses = frames, contents.history, witnesses
        self.threads = thread_count(threads)
        self.estimates = Estimates(frames, self.threads)
        if contents.estimated and (used := self.used_frames()):
            requested, items = self.history.setup.requested, self.history.frames[used[0]]
            self.estimates.remember(requested, used[0], items, contents.estimated)
        self._recent: tuple[tuple[int, int], Settings] | None = None  # By revision and frame.
        self._objects: tuple[tuple[int, int], Mapping[int, Item]] | None = None  # Likewise.
        self._live = LiveLabels(self.volume, self.threads)
        self.loaded = dict(contents.shown)  # Frames of the file that have not been solved yet.
        self._saved = dict(contents.shown)  # Each frame as it was last saved.
        self.source: tuple[dict[str, Any], Path] = {}, Path()  # With the file that it is stored in.

    @property
    def frame(self) -> int:
        return self.history.frame

    @property
    def settings(self) -> Settings:
        key = self.history.revision, self.frame
        if self._recent is None or self._recent[0] != key:
            self._recent = key, self.settings_at(self.frame)
        return self._recent[1]

    @property
    def items(self) -> Items:
        return self.history.items

    @property
    def objects(self) -> Mapping[int, Item]:
        """A read-only copy of the `items`, by rising id."""
        key = self.history.revision, self.frame
        if self._objects is None or self._objects[0] != key:
            self._objects = key, MappingProxyType(dict(sorted(self.items.items())))
        return self._objects[1]

    @property
    def volume(self) -> ImageVolume:
        return self.frames.volume(self.history.frame)

    def solved(self, progress: Progress | None = None) -> LiveLabels:
        return self._follow(self._live, self.frame, progress)

    @contextmanager
    def visiting(self, frame: int) -> Iterator[None]:
        before = self.frame
        self.go_to(frame)
        try:
            yield
        finally:
            self.go_to(before)

    def used_frames(self) -> list[int]:
        return sorted(frame for frame, items in self.history.frames.items() if items)

    def settings_at(self, frame: int) -> Settings:
        return self.estimates.settings(self.history.setup, frame, self.history.frames[frame])

    def warnings(self) -> list[str]:
        return costs.fallback_warnings(self.history.setup.requested)

    def live_at(self, frame: int, progress: Progress | None) -> LiveLabels:
        live = self._live if frame == self.frame else LiveLabels(self.volume, self.threads)
        return self._follow(live, frame, progress)

    def followed(self, lines: Lines, progress: Progress | None = None) -> Lines:
        """Return the lines, with the centre line of its fibre for each tube that is one click."""
        return followed(self.volume, lines, self.history.setup.requested, self.threads, progress)

    def deleted(self, frame: int) -> Floats:
        """The centres of a frame's deleted objects."""
        points = [point for own, point in self.history.deleted if own == frame]
        return np.array(points, np.float64).reshape(-1, self.volume.ndim)

    def _follow(self, live: LiveLabels, frame: int, progress: Progress | None) -> LiveLabels:
        volume, items = self.frames.volume(frame), self.history.frames[frame]
        if frame in self.loaded:
            with suppress(ValueError):  # Later edits or settings may make the frame solvable.
                self._follow_file(live, frame, progress)
        settings = self.settings if frame == self.frame else self.settings_at(frame)
        if not items:  # Then no estimate has checked them.
            costs.check(volume, settings)
        live.follow(volume, settings, items, progress)
        return live

    def _follow_file(self, live: LiveLabels, frame: int, progress: Progress | None) -> None:
        """Solve a frame as it was saved. Where an outline now differs, keep the saved one."""
        loaded = self.loaded[frame]
        settings = self.estimates.settings(loaded.setup, frame, loaded.items)
        live.follow(self.frames.volume(frame), settings, loaded.items, progress)
        for label, saved in loaded.masks.items():
            own, kept = live.mask(label), loaded.items[label]._kept
            if kept and not (own.equals(saved) if own else saved is None):
                kept.solution = live.solver.digest(label)
                live.items[label] = replace(live.items[label])  # So that it is painted again.
        del self.loaded[frame]

    def apply(self, edits: Edits, setup: Setup | None = None) -> None:
        history = self.history
        # Estimates follow the clicks, and looking them up goes through all of those.
        known = self._recent is not None and self._recent[0] == (history.revision, self.frame)
        same_clicks = all(_clicked_alike(item, self.items.get(k)) for k, item in edits.items())
        with history.step():
            history.apply(edits, setup or history.setup)
            if self._recent and known and same_clicks and setup is None:
                self._recent = (history.revision, self.frame), self._recent[1]
            if history.setup.fixed and not self.used_frames():
                history.apply({}, Setup(history.setup.requested))
            # Estimating now refuses the edit itself, if the settings do not suit the image.
            _ = self.settings
        self.witnesses.watch(self.frame, [item.centre[0] for item in edits.values() if item])

    def fix(self, edits: Edits, gains: bool = False) -> None:
        """Apply edits of accepted objects' voxels, and leave every other outline as it is.

        `gains` says that the edits only add voxels. Neighbours then move to keep any gap.
        """
        live = self.solved() if edits else self._live
        with self.history.step():
            self.apply(edits)
            items = self.items
            if not (edits and items) or (gains and self.settings.gap):
                return
            fixed = [item._mask for item in edits.values() if item and item._mask]
            kept = live.keep(self.volume, self.settings, items)
            left = drawing.without({label: each.mask for label, each in kept.items()}, fixed)
            self.apply({k: replace(items[k], _kept=Kept(left[k], kept[k].solution)) for k in kept})

    def mask(self, id: int) -> Mask | None:
        return self.masks([id])[id]

    def masks(self, ids: Iterable[int]) -> dict[int, Mask | None]:
        """Return the voxels of each object. It solves only if one is not accepted."""
        fixed = {label: self.items[label]._mask for label in ids}
        live = self._live if all(fixed.values()) else self.solved()
        return {label: mask or live.mask(label) for label, mask in fixed.items()}

    def go_to(self, frame: int) -> None:
        if not isinstance(frame, Integral) or not 0 <= frame < self.frames.count:
            raise ValueError(f"frame must be from 0 to {self.frames.count - 1}, not {frame!r}")
        self.frames.volume(int(frame))
        self.history.frame = int(frame)

    def change_image(self, frames: Frames, estimates: Estimates) -> None:
        """Keep the work, and switch to the same image with another voxel size or channels."""
        self.frames, self.estimates, self.witnesses = frames, estimates, Witnesses(frames)
        self.loaded, self._saved = {}, {}
        for frame in self.used_frames()[:1]:
            centres = [each.centre[0] for each in self.history.frames[frame].values()]
            self.witnesses.watch(frame, centres)

    def save(self, path: storage.AnyPath, source: Mapping[str, Any] | None) -> None:
        setup, used = self.history.setup, self.used_frames()
        before, self._saved = self._saved, {}
        for frame in used:
            items, saved = self.history.frames[frame], before.get(frame)
            if saved and (saved.setup, saved.items) == (setup, items):
                self._saved[frame] = saved
                continue
            with suppress(OSError, ValueError):
                live = self.live_at(frame, None)
                masks = {label: live.mask(label) for label in items if not items[label].accepted}
                self._saved[frame] = Snapshot(setup, live.items, masks)
        estimated = setup.fixed
        with suppress(OSError, ValueError):
            estimated = self.settings_at(used[0]) if used else None
        self.witnesses.watch(self.frame, [])
        file = Path(path).absolute()
        source = image_paths.moved(*self.source, file) if source is None else dict(source)
        contents = Contents(self.history, self._saved, estimated)
        storage.write(path, self.frames, contents, self.witnesses, source)
        self.source = source, file


def _clicked_alike(a: Item | None, b: Item | None) -> bool:
    return bool(a and b and a.centre is b.centre and a._search == b._search)
