"""What the buttons and the keys do: each one's name, key and explanation, and when it applies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.io.sparse import MOST_DENSE, Box
from napari_pqpbo.widgets.session import edits
from napari_pqpbo.widgets.session.document import Document

FEWEST_EXAMPLES = 3


@dataclass(frozen=True)
class Action:
    title: str
    key: str
    tip: str
    run: Callable[[Document], object] | None = None  # None for a tool.
    hindrance: Callable[[Document], str] = lambda document: ""  # Why it does not apply now.

    @property
    def key_name(self) -> str:
        return self.key.replace("Control", "Ctrl").replace("-", "+")


def go_to(document: Document, label: int) -> None:
    """Select an object, and bring it to the middle of the view."""
    row = document.rows[label]
    middle = np.array([row.columns[axis] for axis in "zyx"[-len(row.corners[0]) :]])
    document.source.go_to(
        document.frame, middle if np.isfinite(middle).all() else row.item.centre[0]
    )
    document.select([label])


def accepted(document: Document) -> int:
    """In all frames."""
    return sum(
        row.item.accepted for rows in document.views.frames.values() for row in rows.values()
    )


def find_rest(document: Document, again: bool = False) -> None:
    """`again` replaces the objects of the last search, if nothing has been done since."""
    box, strictness = _searched_box(document), document.strictness

    def find(notes: ViewedAnnotation) -> int | None:
        last = document.last_search
        if again and (not last or last[0] != notes.revision or (last[1] and not notes.undo())):
            return None
        count = len(notes.find_within(box, strictness, document.progress))
        document.last_search = notes.revision, count
        return count

    def tell(count: int | None) -> None:
        if count is not None:
            found = f"Found {count:,} more" if count else "No more were found"
            document.messages.say(f"{found}{'' if box is None else ' around the view'}.")

    document.autosave.flush()  # A search may be long.
    document.edit(find, tell, one_step=False)


def _searched_box(document: Document) -> Box | None:
    """Of a huge image, only what is in view is searched."""
    return None if math.prod(document.source.extent) <= MOST_DENSE else document.source.in_view()


def _learn(document: Document) -> None:
    def tell(model: Any) -> None:
        document.messages.say(f"Learned from {model.examples} objects.")
        document.messages.warn(model.warnings)

    document.autosave.flush()
    document.edit(lambda notes: notes.learn(document.progress), tell)


def _next_doubtful(document: Document) -> None:
    """Go to the most doubtful object that is neither accepted nor yet visited in this round."""
    waiting = {k: row.columns["doubt"] for k, row in document.rows.items() if not row.item.accepted}
    if document.visited >= waiting.keys():
        document.visited.clear()
    label = max(waiting.keys() - document.visited, key=lambda k: (waiting[k], -k))
    document.visited.add(label)
    go_to(document, label)


def _on_selected(edit: Callable[..., object]) -> Callable[[Document], None]:
    def run(document: Document) -> None:
        document.edit(partial(edit, ids=list(document.selected)))

    return run


def _unmark(notes: ViewedAnnotation, ids: list[int]) -> None:
    for label in ids:
        if not notes.item(label).accepted:
            notes.unmark(label)


def _merge(document: Document) -> None:
    labels = list(document.selected)
    document.edit(lambda notes: notes.merge(labels), lambda kept: document.select([kept]))


def _resize(larger: bool, document: Document) -> None:
    image = document.inputs.whole().frame(document.frame)
    document.edit(partial(edits.resize, document.selected[-1], larger, image))


def _travel(back: bool, document: Document) -> None:
    if back and document.views.owned.deleted:  # That was the last thing that the user did.
        document.views.draw(restore=True)
        document.views.owned.forget_deleted()
        document.changed.emit()
        return

    def travel(notes: ViewedAnnotation) -> int:
        (notes.undo if back else notes.redo)()
        return notes.frame

    def arrive(number: int) -> None:
        if (frame := document.inputs.frame(number)) != document.frame:
            document.source.go_to(frame)

    document.edit(travel, arrive, one_step=False)


def _carry(document: Document) -> None:
    """Copy the centres to the next frame, and go there."""
    number = document.inputs.number(document.frame)
    frame = document.inputs.frame(number + 1)

    def carry(notes: ViewedAnnotation) -> None:  # Begun in the next frame, so that undo shows that.
        notes.frame = number
        notes.carry(number + 1)

    document.edit(carry, lambda _: document.source.go_to(frame), frame=frame)


def _unless(holds: Callable[[Document], object], reason: str) -> Callable[[Document], str]:
    return lambda document: "" if holds(document) else reason


def _any_selected(holds: Callable[[Any], object], reason: str) -> Callable[[Document], str]:
    return _unless(lambda d: any(holds(d.rows[label].item) for label in d.selected), reason)


_OBJECTS = _unless(lambda d: d.rows, "There are no objects yet.")
_SELECTED = _unless(lambda d: d.selected, "Select an object first.")

TOOLS = {
    "add": Action("Add", "W", "Click in each object."),
    "select": Action("Select", "Q", "Click an object to select it. Hold Shift for several."),
    "move": Action("Move", "Shift-W", "Drag a centre.", None, _OBJECTS),
    "boundary": Action("Boundary", "G", "Click where the outline should go.", None, _OBJECTS),
    "inside": Action("Inside", "H", "Click a spot that belongs to the object.", None, _OBJECTS),
    "outside": Action("Outside", "Shift-H", "Click a spot that is not the object.", None, _OBJECTS),
    "brush": Action("Brush", "Shift-G", "Paint the selected object, or with none a new one."),
    "scribble": Action(
        "Scribble", "Shift-D", "Draw along an object; with Shift, on what it is not."
    ),
    "split": Action(
        "Split", "U", "Click in the part that is to be its own object.", None, _OBJECTS
    ),
}
ACTIONS = {
    "undo": Action(
        "Undo",
        "Control-Z",
        "Take back the last edit of any kind.",
        partial(_travel, True),
        _unless(
            lambda d: d.state.can_undo or d.queue.busy or d.views.owned.deleted,
            "There is nothing to undo.",
        ),
    ),
    "redo": Action(
        "Redo",
        "Control-Shift-Z",
        "Make an undone edit again.",
        partial(_travel, False),
        _unless(lambda d: d.state.can_redo or d.queue.busy, "There is nothing to redo."),
    ),
    "find": Action(
        "Find the rest",
        "Shift-F",
        "Add the objects that are like those you have. With none, any are sought.",
        find_rest,
        _unless(lambda d: d.state.chosen.shape == "blob", "Tubes need their centre lines."),
    ),
    "next": Action(
        "Next doubtful",
        "N",
        "Go to the next of the objects that are most likely to be wrong.",
        _next_doubtful,
        _unless(
            lambda d: not all(row.item.accepted for row in d.rows.values()),
            "No object is left to check.",
        ),
    ),
    "accept": Action(
        "Accept",
        "K",
        "Keep the object as it is, and let Learn take it as an example.",
        _on_selected(ViewedAnnotation.accept),
        _any_selected(lambda item: not item.accepted, "Select an object that is not yet accepted."),
    ),
    "merge": Action(
        "Merge",
        "J",
        "Join the selected objects into one.",
        _merge,
        _unless(
            lambda d: len(d.selected) > 1, "Select two or more: hold Shift with the Select tool."
        ),
    ),
    "delete": Action(
        "Delete",
        "Delete",
        "Delete the selected objects. Find the rest then avoids their like.",
        _on_selected(ViewedAnnotation.remove),
        _SELECTED,
    ),
    "learn": Action(
        "Learn",
        "Shift-T",
        "Outline the others as the accepted objects are outlined.",
        _learn,
        _unless(lambda d: accepted(d) >= FEWEST_EXAMPLES, "Correct and accept about five first."),
    ),
    "deselect": Action("Select nothing", "Escape", "End the selection.", lambda d: d.select([])),
    "release": Action(
        "Release",
        "Shift-K",
        "Let an accepted object change.",
        _on_selected(ViewedAnnotation.release),
        _any_selected(lambda item: item.accepted, "Select an accepted object."),
    ),
    "unmark": Action(
        "Remove its marks",
        "Shift-U",
        "Drop the boundary, inside and outside marks.",
        _on_selected(_unmark),
        _any_selected(
            lambda item: item.marks and not item.accepted, "Select an object with marks."
        ),
    ),
    "larger": Action(
        "Larger outline",
        "Shift-O",
        "Accept the next larger outline.",
        partial(_resize, True),
        _SELECTED,
    ),
    "smaller": Action(
        "Smaller outline",
        "Shift-I",
        "Accept the next smaller outline.",
        partial(_resize, False),
        _SELECTED,
    ),
    "carry": Action(
        "Carry to the next frame",
        "Shift-N",
        "Copy these centres to the next time point, where they keep their labels.",
        _carry,
        _unless(
            lambda d: d.rows and d.inputs.number(d.frame) + 1 < math.prod(d.inputs.image.frames),
            "That needs objects, and a next frame.",
        ),
    ),
    "forget": Action(
        "Forget what was learned",
        "",
        "Go back to the built-in costs.",
        lambda d: d.configure(replace(d.state.chosen, model=None)),
        _unless(lambda d: d.state.chosen.model, "Nothing has been learned."),
    ),
    "clear": Action(
        "Remove all objects",
        "",
        "Start this frame again. Undo brings them back.",
        lambda d: d.edit(ViewedAnnotation.clear),
        _OBJECTS,
    ),
}
