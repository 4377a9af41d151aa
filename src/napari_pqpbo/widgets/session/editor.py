"""All that gives a gesture its meaning. It belongs to the worker's thread.

A gesture carries only what the user did: a point, a key, a typed value. Which object is selected,
which id is next and what the other settings are is looked up here when the gesture's turn comes, so
it does not matter how many earlier ones were still waiting when the user made it.
"""

from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from napari_pqpbo import Settings
from napari_pqpbo.annotation import FrameUpdate, Items, ViewedAnnotation
from napari_pqpbo.core.voxels import Slices
from napari_pqpbo.io.image import Image
from napari_pqpbo.slg.settings import Channel
from napari_pqpbo.widgets.session.inputs import Inputs
from napari_pqpbo.widgets.session.messages import Kind, Message, described
from napari_pqpbo.widgets.session.queue import Progress
from napari_pqpbo.widgets.session.reshaping import Scribbler
from napari_pqpbo.widgets.session.review import Review


@dataclass(frozen=True)
class Focus:
    """What the next gesture acts on."""

    labels: tuple[int, ...] = ()  # Those that a frame has are its selected objects.
    ringed: bool = True  # A new object shows itself, and needs no ring.
    brush: int | None = None  # The label that the user gave to napari's brush.

    def selected(self, items: Items) -> list[int]:
        return [label for label in self.labels if label in items]

    def brush_label(self, items: Items, next_id: int) -> int:
        """With nothing selected, the brush makes a new object."""
        return [self.brush or next_id, *self.selected(items)][-1]


@dataclass(frozen=True)
class Search:
    """A frame's last Find the rest."""

    found: Items
    revision: int  # Just after it.


@dataclass(frozen=True)
class State:
    """A snapshot of an editor, for the panels to show. No edit is ever built from it."""

    chosen: Settings
    objects: dict[int, Items] = field(default_factory=dict)  # Of each frame that has any.
    focus: Focus = field(default_factory=Focus)
    reviews: dict[int, Review] = field(default_factory=dict)
    searches: dict[int, Search] = field(default_factory=dict)
    can_undo: bool = False
    can_redo: bool = False
    next_id: int = 1
    revision: int = 0
    outlining: object = None  # Equal for states that outline the same objects alike.
    frame: int = 0
    frame_count: int = 1

    @property
    def items(self) -> Items:
        return self.objects.get(self.frame, {})

    @property
    def selected(self) -> list[int]:
        return self.focus.selected(self.items)

    @cached_property
    def accepted(self) -> int:
        """How many objects are accepted, in all frames."""
        return sum(item.accepted for items in self.objects.values() for item in items.values())


@dataclass(frozen=True)
class Answer:
    """What came of one gesture."""

    value: Any
    failed: bool
    told: list[Message]
    update: FrameUpdate | None
    state: State


Edit = Callable[["Editor"], Any]


class Editor:
    def __init__(self, inputs: Inputs, settings: Settings) -> None:
        self.inputs, self.first_settings = inputs, settings
        self.progress: Progress | None = None  # Of the job that runs.
        self._told: list[Message] = []
        self.start(None, inputs)

    def start(self, notes: ViewedAnnotation | None, inputs: Inputs) -> None:
        """Begin anew, with an annotation from a file or with none."""
        self._notes, self.inputs = notes, inputs
        if notes is not None:
            notes.follow_file(inputs.whole().series())
        self.focus, self.scribbler = Focus(), Scribbler()
        self.reviews: dict[int, Review] = {}
        self.searches: dict[int, Search] = {}
        self.searched_channel: Channel = None  # One that a search chose, and not the user.

    @property
    def notes(self) -> ViewedAnnotation:
        """It is made when it is first needed, since that may read the whole image."""
        if self._notes is None:
            self._notes = self.inputs.annotation(self.first_settings)
        return self._notes

    @property
    def chosen(self) -> Settings:
        notes = self._notes
        return self.first_settings if notes is None else self.inputs.for_user(notes.requested)

    @property
    def image(self) -> Image:
        """The frame that is being edited, as the solver reads it."""
        return self.inputs.whole().frame(self.inputs.frame(self.notes.frame))

    @property
    def selected(self) -> list[int]:
        return self.focus.selected(dict(self.notes.objects))

    def select(self, labels: Iterable[int], ringed: bool = True) -> None:
        self.focus = Focus(tuple(labels), ringed)

    def configure(self, chosen: Settings) -> None:
        self.notes.configure(self.inputs.for_solver(chosen))

    def change(self, **values: Any) -> None:
        """Change these settings, and leave the others."""
        self.configure(replace(self.chosen, **values))

    def rebind(self, inputs: Inputs) -> None:
        inputs.take_over(self.notes, self.inputs)
        self.inputs = inputs

    def say(self, text: str, kind: Kind = "note") -> None:
        self._told.append((text, kind))

    def warn(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.say(text, "warning")

    def state(self) -> State:
        if (notes := self._notes) is None:
            return State(self.chosen, frame_count=self.inputs.frame_count)
        return State(
            self.chosen,
            notes.all_objects,
            self.focus,
            dict(self.reviews),
            dict(self.searches),
            notes.can_undo,
            notes.can_redo,
            notes.next_id,
            notes.revision,
            notes.outlining,
            notes.frame,
            self.inputs.frame_count,
        )

    def run(
        self,
        edit: Edit | None,
        frame: int | None,
        progress: Progress,
        *,
        solve: bool,
        one_step: bool,
        overdrawn: Slices | None,
    ) -> Answer:
        """Make an edit in a frame. If it or its solve fails or is cancelled, it is taken back."""
        self.progress, self._told, focus = progress, [], self.focus
        value, update, failed = None, None, False
        try:
            if frame is not None:
                self.notes.frame = frame
            with self.notes.step() if solve and one_step else nullcontext():
                value = edit(self) if edit else None
                update = self.notes.update(progress, overdrawn) if solve else None
        except Exception as error:
            self.focus, self._told, failed = focus, [described(error)], True
            with suppress(Exception):  # The first error already tells why the frame has no solve.
                update = self.notes.update(None, overdrawn) if solve else None
        return Answer(value, failed, self._told, update, self.state())
