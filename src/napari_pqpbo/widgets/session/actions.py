"""What the buttons and the keys do: each one's name, key and explanation, and when it applies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_pqpbo.io.sparse import MOST_DENSE
from napari_pqpbo.widgets.layers.region import polygons
from napari_pqpbo.widgets.session import edits, reshaping
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.editor import Edit, Editor, State
from napari_pqpbo.widgets.session.keys import binding
from napari_pqpbo.widgets.session.tables import Shown, frame_table

# Says why an action does not apply, if so. The dock asks it of the last answer, to explain its
# buttons. The action itself asks it again when its turn comes, and only that decides.
Hindrance = Callable[[State], str]


@dataclass(frozen=True)
class Action:
    title: str
    key: str
    tip: str
    run: Callable[[Document], object] | None = None  # None if the dock itself carries it out.
    hindrance: Hindrance = lambda state: ""

    @property
    def key_name(self) -> str:
        return binding(self.key).to_text() if self.key else ""


def bring_into_view(document: Document, label: int | None) -> None:
    if label in document.rows and document.views.shown:
        row = document.rows[label]
        middle = np.array([row.columns[axis] for axis in "zyx"[-len(row.corners[0]) :]])
        document.source.go_to(
            document.frame, middle if np.isfinite(middle).all() else row.item.centre[0]
        )


def find_rest(document: Document, again: bool = False, all_frames: bool = False) -> None:
    """`again` replaces the frame's last search. A drawn region confines the search; and with
    none, the view of a huge image does."""
    source = document.source
    box = None if math.prod(source.extent) <= MOST_DENSE else source.in_view()
    where = polygons(document.views.owned) or box
    search = edits.find_everywhere if all_frames else edits.find_again if again else edits.find_rest
    find = partial(search, where, document.strictness)
    document.searched_with[document.frame] = document.strictness
    document.autosave.flush()  # A search may be long.
    document.edit(_checked("find", find), one_step=not again)


def _checked(name: str, edit: Edit) -> Edit:
    def checked(editor: Editor) -> Any:
        if hindrance := ACTIONS[name].hindrance(editor.state()):
            raise ValueError(hindrance)
        return edit(editor)

    return checked


def _queue(name: str, edit: Edit) -> Callable[[Document], None]:
    return lambda document: document.edit(_checked(name, edit))


def _learn(name: str, document: Document) -> None:
    def learn(editor: Editor) -> None:
        before = editor.chosen.model
        model = editor.notes.learn(editor.progress, complete=name == "learn_all")
        if editor.chosen.model != before:
            editor.say(f"Learned from {model.summary}.")
        editor.warn(model.warnings)

    document.autosave.flush()
    document.edit(_checked(name, learn))


def _next_doubtful(document: Document) -> None:
    frame, measures = document.frame, document.measures
    # While the measures lag behind, what the filter leaves out must be worked out anew.
    shown = Shown.of(document.source, document.inputs.inner_layer) if measures.pending else None
    known = measures.left_out

    def select(editor: Editor) -> int | None:
        if shown is None or not editor.chosen.keep:
            return edits.next_doubtful(known if editor.chosen.keep else (), editor)
        return edits.next_doubtful(set(frame_table(editor, shown, editor.notes.frame)[1]), editor)

    def show(label: int | None) -> None:
        if document.frame == frame:
            bring_into_view(document, label)

    document.edit(_checked("next", select), show)


def _unmark(editor: Editor) -> None:
    for label in editor.selected:
        if not editor.notes.item(label).accepted:
            editor.notes.unmark(label)


def _resize(larger: bool, editor: Editor) -> None:
    reshaping.resize(editor.selected[-1], larger, editor.image, editor.notes)


def _travel(name: str, document: Document) -> None:
    owned, start = document.views.owned, document.frame
    if name == "undo" and owned.just_deleted:  # That was the last thing that the user did.
        document.views.draw(restore=True)
        owned.forget_deleted()
        document.changed.emit()
        return

    def travel(editor: Editor) -> int:
        (editor.notes.undo if name == "undo" else editor.notes.redo)()
        return editor.notes.frame

    def arrive(number: int) -> None:
        """Show the frame that changed, unless the user has gone on elsewhere meanwhile."""
        frame = document.inputs.frame(number)
        if document.views.shown and not document.waiting and document.frame == start != frame:
            document.source.go_to(frame)

    document.edit(_checked(name, travel), arrive, one_step=False)


def _carry(to_the_end: bool, document: Document) -> None:
    """Go to the next frame or the last, and find the objects in each frame up to there."""
    number, count = document.inputs.number(document.frame), document.inputs.frame_count
    if number + 1 == count:
        raise ValueError("There is no next frame.")
    last = count - 1 if to_the_end else number + 1

    def carry(editor: Editor) -> None:  # Begun in the frame it ends in, so that undo shows that.
        notes = editor.notes
        with notes.visiting(number):
            ids = notes.objects.keys()
            _checked("carry", lambda _: notes.carry(last, editor.progress, through=True))(editor)
        if lost := len(ids - notes.objects.keys()):
            editor.say(f"{lost:,} of {len(ids):,} have left the image, or lie in other objects.")

    frame = document.inputs.frame(last)
    document.source.go_to(frame)
    document.autosave.flush()
    document.edit(carry, frame=frame)


def _contours(document: Document) -> None:
    document.views.contours = not document.views.contours
    document.views.draw()


def _unless(holds: Callable[[State], object], reason: str) -> Hindrance:
    return lambda state: "" if holds(state) else reason


def _any_selected(holds: Callable[[Any], object], reason: str) -> Hindrance:
    return _unless(lambda state: any(holds(state.items[k]) for k in state.selected), reason)


_SELECTED = _unless(lambda state: state.selected, "Select an object first.")
_CARRIES = _unless(
    lambda state: state.items and state.frame + 1 < state.frame_count,
    "Carry needs objects, and a next frame.",
)

# A tool is only a mode of the mouse, so it can always be taken up.
TOOLS = {
    "add": Action("Add", "W", "Click in each object."),
    "select": Action("Select", "Q", "Click an object to select it. Hold Shift for several."),
    "move": Action("Move", "Shift-W", "Drag a centre."),
    "boundary": Action("Boundary", "G", "Click where the outline should go."),
    "inside": Action("Inside", "H", "Click a spot that belongs to the object."),
    "outside": Action("Outside", "Shift-H", "Click a spot that is not the object."),
    "brush": Action("Brush", "Shift-G", "Paint the selected object, or with none a new one."),
    "scribble": Action(
        "Scribble", "Shift-D", "Draw along an object; with Shift, on what it is not."
    ),
    "region": Action(
        "Region", "", "Drag around where Find the rest should look. Delete the layer to undo that."
    ),
    "split": Action("Split", "U", "Click in the part that is to be its own object."),
}
ACTIONS: dict[str, Action] = {
    "undo": Action(
        "Undo",
        "Control-Z",
        "Take back the last edit of any kind.",
        partial(_travel, "undo"),
        _unless(lambda state: state.can_undo, "There is nothing to undo."),
    ),
    "redo": Action(
        "Redo",
        "Control-Shift-Z",
        "Make an undone edit again.",
        partial(_travel, "redo"),
        _unless(lambda state: state.can_redo, "There is nothing to redo."),
    ),
    "contours": Action(
        "Contours", "Shift-C", "Show the outlines alone, or fill the objects.", _contours
    ),
    "save": Action("Save", "Control-S", "Keep all of this work in one file."),
    "find": Action(
        "Find the rest",
        "Shift-F",
        "Add the objects that are like those you have. With none, any are sought.",
        find_rest,
    ),
    "find_all": Action(
        "Find in all frames",
        "",
        "Find the rest in every frame of the film. No label is used in two frames.",
        partial(find_rest, all_frames=True),
        _unless(lambda state: state.frame_count > 1, "The image is no film."),
    ),
    "next": Action(
        "Next doubtful",
        "N",
        "Go to the next of the objects that are most likely to be wrong.",
        _next_doubtful,
        _unless(
            lambda state: not all(item.accepted for item in state.items.values()),
            "No object is left to check.",
        ),
    ),
    "accept": Action(
        "Accept",
        "K",
        "Keep the object as it is, and let Learn take it as an example.",
        _queue("accept", lambda editor: editor.notes.accept(editor.selected)),
        _any_selected(lambda item: not item.accepted, "Select an object that is not yet accepted."),
    ),
    "merge": Action(
        "Merge",
        "J",
        "Join the selected objects into one.",
        _queue("merge", lambda editor: editor.select([editor.notes.merge(editor.selected)])),
        _unless(
            lambda state: len(state.selected) > 1,
            "Select two or more: hold Shift with the Select tool.",
        ),
    ),
    "delete": Action(
        "Delete",
        "Delete",
        "Delete the selected objects. Find the rest then avoids their like.",
        _queue("delete", lambda editor: editor.notes.remove(editor.selected)),
        _SELECTED,
    ),
    "learn": Action(
        "Learn",
        "Shift-T",
        "Outline the others as the accepted objects are outlined, and avoid the deleted ones.",
        partial(_learn, "learn"),
        _unless(lambda state: state.accepted, "Correct and accept about five first."),
    ),
    "learn_all": Action(
        "Learn from the whole image: every object is outlined",
        "",
        "Take every outline here as right, and the rest as background. It finds objects best.",
        partial(_learn, "learn_all"),
        _unless(lambda state: state.items, "Outline every object first."),
    ),
    "deselect": Action("Select nothing", "Escape", "End the selection.", lambda d: d.select([])),
    "release": Action(
        "Release",
        "Shift-K",
        "Let an accepted object change.",
        _queue("release", lambda editor: editor.notes.release(editor.selected)),
        _any_selected(lambda item: item.accepted, "Select an accepted object."),
    ),
    "unmark": Action(
        "Remove its marks",
        "Shift-U",
        "Drop the boundary, inside and outside marks.",
        _queue("unmark", _unmark),
        _any_selected(
            lambda item: item.marks and not item.accepted, "Select an object with marks."
        ),
    ),
    "larger": Action(
        "Larger outline",
        "Shift-O",
        "Accept the next larger outline.",
        _queue("larger", partial(_resize, True)),
        _SELECTED,
    ),
    "smaller": Action(
        "Smaller outline",
        "Shift-I",
        "Accept the next smaller outline.",
        _queue("smaller", partial(_resize, False)),
        _SELECTED,
    ),
    "carry": Action(
        "Carry",
        "Shift-N",
        "Find these objects again in the next frame, where they keep their labels.",
        partial(_carry, False),
        _CARRIES,
    ),
    "carry_all": Action(
        "Carry to the last frame",
        "",
        "Carry these objects from each frame to the next.",
        partial(_carry, True),
        _CARRIES,
    ),
    "forget": Action(
        "Forget what was learned",
        "",
        "Go back to the built-in costs.",
        _queue("forget", lambda editor: editor.change(model=None)),
        _unless(lambda state: state.chosen.model, "Nothing has been learned."),
    ),
    "clear": Action(
        "Remove all objects",
        "",
        "Start this frame again. Undo brings them back.",
        _queue("clear", lambda editor: editor.notes.clear()),
        _unless(lambda state: state.items, "There are no objects yet."),
    ),
}
