"""The state of an annotation, and the steps that undo and redo move it by."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import count

from napari_pqpbo.slg.objects import LARGEST_ID, Edits, Item, Items
from napari_pqpbo.slg.settings import Settings

Spot = tuple[int, tuple[float, ...]]  # A frame, and a point in it.


class Deleted:
    """Where the deleted blobs had their centres, in order. It never changes.

    It refers to the `earlier` ones and does not copy them, since every step holds its own.
    """

    def __init__(self, spots: Iterable[Spot] = (), earlier: "Deleted | None" = None) -> None:
        self._spots, self._earlier = tuple(spots), earlier

    def __iter__(self) -> Iterator[Spot]:
        chain = [self]
        while (earlier := chain[-1]._earlier) is not None:
            chain.append(earlier)
        return (spot for each in reversed(chain) for spot in each._spots)


@dataclass(frozen=True)
class Setup:
    """The settings of an annotation, as one step of its history holds them."""

    requested: Settings
    fixed: Settings | None = None  # A version 1 file's estimates, which no click changes.


@dataclass
class _Step:
    """All that is needed to undo one step: the earlier state of whatever it changed."""

    setup: Setup
    frame: int
    deleted: Deleted
    revision: int
    edits: dict[int, Edits] = field(default_factory=dict)


class History:
    """The objects of every frame and the settings, with the steps to undo and to redo."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.frames: dict[int, Items] = defaultdict(dict)
        self.frame = 0
        self.deleted = Deleted()
        self.next_id = 1  # Undo leaves this alone, so that an id is never used twice.
        self.tracks: dict[int, int] = {}  # The id that each label of another tool has here.
        self.revision = 0  # Stands for the present state: undo brings an earlier number back.
        self._revisions = count(1)
        self.done: list[_Step] = []
        self.undone: list[_Step] = []
        self._open: list[_Step] = []

    @property
    def items(self) -> Items:
        return self.frames[self.frame]

    def new_ids(self, number: int, above: int = 0) -> list[int]:
        first = max(self.next_id, above + 1)
        if first + number - 1 > LARGEST_ID:
            raise ValueError(f"no ids are left: the largest is {LARGEST_ID}")
        return list(range(first, first + number))

    @contextmanager
    def step(self) -> Iterator[None]:
        """Joins edits into one step. An exception takes them all back."""
        step = _Step(self.setup, self.frame, self.deleted, self.revision)
        self._open.append(step)
        try:
            yield
        except BaseException:
            self._restore(step)
            raise
        finally:
            self._open.pop()
        if not step.edits and step.setup == self.setup:
            self.revision = step.revision
        elif not self._open:
            self.done.append(self._packed(step))
            self.undone.clear()

    def apply(self, edits: Edits, setup: Setup) -> None:
        with self.step():
            for step in self._open if edits else ():
                before = step.edits.setdefault(self.frame, {})
                for label in edits:
                    before.setdefault(label, self.items.get(label))
            self._write(self.items, edits)
            self.next_id = max(self.next_id, max(edits, default=0) + 1)
            self.setup, self.revision = setup, next(self._revisions)

    def travel(self, source: list[_Step], target: list[_Step]) -> bool:
        """Undo or redo: apply the last step of `source`, and put its reverse on `target`."""
        if self._open:
            raise RuntimeError("undo and redo cannot be part of a step")
        if not source:
            return False
        target.append(self._packed(self._restore(source.pop())))
        return True

    def rewrite(self, setups: Callable[[Setup], Setup], items: Callable[[Item], Item]) -> None:
        """Change the present state and every step alike, or nothing if `setups` raises."""
        setups, items, steps = cache(setups), cache(items), (*self.done, *self.undone)
        self.setup, *changed = [setups(self.setup), *(setups(step.setup) for step in steps)]
        everything: list[Edits | Items] = list(self.frames.values())
        for step, setup in zip(steps, changed, strict=True):
            step.setup, step.revision = setup, next(self._revisions)
            everything += step.edits.values()
        for each in everything:
            each.update({label: items(item) for label, item in each.items() if item})
        self.revision = next(self._revisions)

    def _packed(self, step: _Step) -> _Step:
        """Compress the voxels that only the step still needs: each stroke leaves a whole mask."""
        for frame, edits in step.edits.items():
            for label, before in edits.items():
                now = self.frames[frame].get(label)
                if before and before._mask and not (now and now._mask is before._mask):
                    before._mask.pack()
        return step

    def _restore(self, step: _Step) -> _Step:
        shown = next(reversed(step.edits), step.frame)
        reverse = _Step(self.setup, shown, self.deleted, self.revision)
        for frame, edits in step.edits.items():
            reverse.edits[frame] = {label: self.frames[frame].get(label) for label in edits}
            self._write(self.frames[frame], edits)
        self.setup, self.frame, self.deleted = step.setup, step.frame, step.deleted
        self.revision = step.revision
        return reverse

    @staticmethod
    def _write(items: Items, edits: Edits) -> None:
        for label, item in edits.items():
            if item is None:
                items.pop(label, None)
            else:
                items[label] = item
