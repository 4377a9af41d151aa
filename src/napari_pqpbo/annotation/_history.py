"""The state of an annotation, and the steps that undo and redo move it by."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache

from napari_pqpbo.annotation._items import LARGEST_ID, Edits, Item, Items
from napari_pqpbo.slg.settings import Settings

Deleted = tuple[tuple[int, tuple[float, ...]], ...]  # The frame and the centre of deleted blobs.


@dataclass(frozen=True)
class Setup:
    requested: Settings
    estimated: Settings | None = None  # The same, with every estimate made.
    basis: tuple[int, bytes] | None = None  # The frame and the clicks that they were made from.

    @property
    def fixed(self) -> bool:
        """Whether the estimates stay as the clicks change, as those of a version 1 file do."""
        return self.estimated is not None and self.basis is None

    @property
    def settings(self) -> Settings:
        return self.estimated or self.requested


@dataclass
class _Step:
    """What to put back, and the frame to show for it."""

    setup: Setup
    frame: int
    deleted: Deleted
    edits: dict[int, Edits] = field(default_factory=dict)


class History:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.frames: dict[int, Items] = defaultdict(dict)
        self.frame = 0
        self.deleted: Deleted = ()
        self.next_id = 1  # Undo leaves this alone, so that an id is never used twice.
        self.revision = 0
        self.done: list[_Step] = []
        self.undone: list[_Step] = []
        self._open: list[_Step] = []

    @property
    def items(self) -> Items:
        return self.frames[self.frame]

    def new_ids(self, count: int) -> list[int]:
        if self.next_id + count - 1 > LARGEST_ID:
            raise ValueError(f"no ids are left: the largest is {LARGEST_ID}")
        return list(range(self.next_id, self.next_id + count))

    @contextmanager
    def step(self) -> Iterator[None]:
        """Joins edits into one step. An exception takes them all back."""
        step = _Step(self.setup, self.frame, self.deleted)
        self._open.append(step)
        try:
            yield
        except BaseException:
            self._restore(step)
            raise
        finally:
            self._open.pop()
        if not self._open and (step.edits or step.setup != self.setup):
            self.done.append(step)
            self.undone.clear()

    def apply(self, edits: Edits, setup: Setup) -> None:
        with self.step():
            for step in self._open if edits else ():
                before = step.edits.setdefault(self.frame, {})
                for label in edits:
                    before.setdefault(label, self.items.get(label))
            self._write(self.items, edits)
            self.next_id = max(self.next_id, max(edits, default=0) + 1)
            self.setup = setup
            self.revision += 1

    def travel(self, source: list[_Step], target: list[_Step]) -> bool:
        """Takes the last step of one list, and puts its reverse on the other."""
        if self._open:
            raise RuntimeError("undo and redo cannot be part of a step")
        if not source:
            return False
        target.append(self._restore(source.pop()))
        return True

    def rewrite(self, setups: Callable[[Setup], Setup], items: Callable[[Item], Item]) -> None:
        """Change the present state and every step alike, or nothing if `setups` raises."""
        setups, items, steps = cache(setups), cache(items), (*self.done, *self.undone)
        self.setup, *changed = [setups(self.setup), *(setups(step.setup) for step in steps)]
        everything: list[Edits | Items] = list(self.frames.values())
        for step, setup in zip(steps, changed, strict=True):
            step.setup = setup
            everything += step.edits.values()
        for each in everything:
            each.update({label: items(item) for label, item in each.items() if item})
        self.revision += 1

    def _restore(self, step: _Step) -> _Step:
        reverse = _Step(self.setup, next(reversed(step.edits), step.frame), self.deleted)
        for frame, edits in step.edits.items():
            reverse.edits[frame] = {label: self.frames[frame].get(label) for label in edits}
            self._write(self.frames[frame], edits)
        self.setup, self.frame, self.deleted = step.setup, step.frame, step.deleted
        self.revision += 1
        return reverse

    @staticmethod
    def _write(items: Items, edits: Edits) -> None:
        for label, item in edits.items():
            if item is None:
                items.pop(label, None)
            else:
                items[label] = item
