"""What the gestures do. These run on the worker's thread, and know no layer."""

import warnings
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.core.voxels import Slices
from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.widgets.layers.brush import AIMED
from napari_pqpbo.widgets.layers.centres import Moved
from napari_pqpbo.widgets.session.editor import Editor, Focus, Search
from napari_pqpbo.widgets.session.review import Review

# The dock shows these itself, and napari would show them again.
warnings.filterwarnings("ignore", category=UserWarning, module=r"napari_pqpbo\.widgets\.session\.")

SAME_CLICK = 0.3  # In radii. A click so near an object's centre selects it.
SAME_LINE = 0.5  # In radii. So does one whose fibre runs so near the line of the tube it lies in.
SELECTED_REACH = 1.0  # In radii. A mark further from the selected object goes to the nearest.
# A speck has fewer voxels than this, or less than a share of those of a typical object. The share
# is larger for an outline that is doubtful anyway.
SPECK_VOXELS, SPECK_SHARE, DOUBTFUL_SPECK_SHARE = 8, 0.05, 0.15

Indices = NDArray[np.intp]
Where = Slices | list[NDArray[np.float64]] | None  # To search: a box, polygons, or everywhere.


def select_at(points: Floats, adding: bool, editor: Editor) -> None:
    """Select the first object along some points. `adding` keeps the others, or takes it out."""
    owners = editor.notes.owners(points)
    hit, kept = owners[owners > 0][:1].tolist(), editor.selected if adding else []
    editor.select([k for k in kept if k not in hit] + [k for k in hit if k not in kept])


def pick(label: int, shown: bool, editor: Editor) -> None:
    """The user gave the brush a label: that of an object that was `shown`, or a new one."""
    taken_since = not shown and label in editor.notes.objects
    editor.focus = Focus() if taken_since else Focus((label,), brush=label)


def add(point: Floats, editor: Editor, adding: bool = False) -> None:
    """Add an object, or select the one that the click can only have meant.

    With `adding`, the click is a further point of the selected tube.
    """
    notes = editor.notes
    if notes.settings.shape == "tube":
        _add_tube(point, adding, editor)
        return
    if owner := int(notes.owners(point[None])[0]):
        item = notes.item(owner)
        apart = np.linalg.norm((item.centre[0] - point) * notes.spacing)
        if item.accepted or apart < SAME_CLICK * notes.radius_of(owner):
            editor.select([owner])
            return
    (label,) = notes.add(point).tolist()
    _check_size(label, editor)
    editor.select([label], ringed=False)


def add_along(start: Floats, end: Floats, editor: Editor) -> None:
    if editor.notes.settings.shape == "tube":
        raise ValueError("Fibres are clicked on slices: switch to the 2D view.")
    if (centre := editor.notes.locate(start, end)) is None:
        raise ValueError("There is no object under that click. Turn the view, or use a slice.")
    add(centre, editor)


def mark(kind: Any, point: Floats, label: int | None, editor: Editor) -> None:
    editor.select([editor.notes.mark(label or _selected_near(point[None], editor), point, kind)])


def split(point: Floats, editor: Editor) -> None:
    if not (under := int(editor.notes.owners(point[None])[0])):
        raise ValueError("To split an object, click in the part of it that has no centre.")
    label = editor.notes.split(under, point)
    _check_size(label, editor)
    editor.select([label])


def paint(strokes: Mapping[int, tuple[Indices, Any]], editor: Editor) -> None:
    """Each frame has voxels and their labels. `AIMED` is the selected object, or a new one."""
    notes = editor.notes
    aimed = editor.focus.brush_label(dict(notes.objects), notes.next_id)
    for frame, (voxels, labels) in strokes.items():
        labels = np.where(labels == AIMED, aimed, labels)
        with notes.visiting(frame):
            notes.paint(voxels, labels)
        if painted := int(labels.max()):
            editor.select([painted])


def scribble(voxels: Indices, inside: bool, editor: Editor) -> None:
    """It goes to the selected object if that is near, or else to the one under it, or a new one."""
    notes, points = editor.notes, voxels.astype(float)
    label, owners = _selected_near(points, editor), notes.owners(points)
    if label is None and owners.any():
        labels, counts = np.unique(owners[owners > 0], return_counts=True)
        label = int(labels[counts.argmax()])
    if label is None and not inside:
        raise ValueError("Select an object, or begin with a stroke inside one.")
    if label is None:
        tube = notes.settings.shape == "tube"
        (label,) = notes.add([points[[0, -1]]] if tube else points[len(points) // 2]).tolist()
    editor.scribbler.stroke(label, voxels, inside, editor.image, editor.progress, notes)
    editor.select([label])


def rearrange(moves: Sequence[Moved], added: Floats, editor: Editor) -> None:
    """What was done to the centres layer. Points added for tubes make one tube."""
    notes, tubes = editor.notes, editor.notes.settings.shape == "tube"
    paths: dict[int, list[Floats | None]] = {}
    for move in moves:
        label, place = _point_of(move, notes)
        paths.setdefault(label, list(notes.item(label).centre))[place] = move.after
    for label, path in paths.items():
        if len(points := np.array([point for point in path if point is not None])) > tubes:
            notes.move(label, points)
        else:
            notes.remove(label)
    if len(added):
        labels = notes.add([added] if tubes else added).tolist()
        if len(labels) == 1:
            _check_size(labels[0], editor)


def adjust(name: str, value: float | None, editor: Editor) -> None:
    if not editor.selected:
        raise ValueError("Select an object first.")
    for label in editor.selected:
        item = editor.notes.item(label)
        own = {"radius": item.radius, "smoothness": item.smoothness, name: value}
        editor.notes.adjust(label, **own)


def find_rest(where: Where, strictness: float, editor: Editor) -> None:
    notes, channel = editor.notes, editor.chosen.channel
    ids = notes.find_within(where, strictness, editor.progress).tolist()
    objects = notes.objects
    editor.searches[notes.frame] = Search({k: objects[k] for k in ids}, notes.revision)
    if editor.chosen.channel != channel:
        editor.searched_channel = editor.chosen.channel
    found = f"Found {len(ids):,} more" if ids else "No more were found"
    place = " in the region" if isinstance(where, list) else " around the view" * bool(where)
    editor.say(f"{found}{place}.")


def find_everywhere(where: Where, strictness: float, editor: Editor) -> None:
    """Search every frame of a film."""
    notes, channel = editor.notes, editor.chosen.channel
    ids = set(notes.find_within(where, strictness, editor.progress, all_frames=True).tolist())
    for frame, items in notes.all_objects.items():
        # The step holds other frames too, so no frame's next search may take its place.
        editor.searches[frame] = Search({k: items[k] for k in items.keys() & ids}, -1)
    if editor.chosen.channel != channel:
        editor.searched_channel = editor.chosen.channel
    editor.say(f"Found {len(ids):,} more in {editor.inputs.frame_count:,} frames.")


def find_again(where: Where, strictness: float, editor: Editor) -> None:
    """Replace those objects of the frame's last search that the user has not touched."""
    notes, last = editor.notes, editor.searches.get(editor.notes.frame)
    if last is None or (last.found and not last.found.keys() & notes.objects.keys()):
        editor.say("Press Find the rest to search with this.")
        return
    # While the search is the last step, the new one takes its place in the history too.
    undone = bool(last.found) and last.revision == notes.revision and notes.undo()
    try:
        with notes.step():
            notes.withdraw(last.found)
            find_rest(where, strictness, editor)
    except Exception:
        if undone:
            notes.redo()
        raise


def next_doubtful(left_out: Container[int], editor: Editor) -> int | None:
    """Select and return the next object of the frame's review; or end that, and say so."""
    frame, rows = editor.notes.frame, editor.notes.result.table.to_dict("records")
    rows = [row for row in rows if row["label"] not in left_out]
    review = editor.reviews.pop(frame, Review(any(row["doubtful"] for row in rows)))
    waiting = review.waiting(rows)[:1]
    editor.select(waiting)
    if not waiting:
        kind = "doubtful" if review.doubtful_only else "unaccepted"
        editor.say(f"The review is over: you have seen every {kind} object ({review.place(rows)}).")
        return None
    review = editor.reviews[frame] = replace(review, seen=(*review.seen, *waiting))
    if not review.doubtful_only and len(review.seen) == 1:
        editor.say("No object is doubtful. The review takes all, the least sure first.")
    return waiting[0]


def _add_tube(point: Floats, adding: bool, editor: Editor) -> None:
    notes, point = editor.notes, np.asarray(point, np.float64)
    label = int(notes.owners(point[None])[0])
    if adding and not (label := [label, *editor.selected][-1]):
        raise ValueError("Select the tube that is to get this point.")
    if label and not adding and notes.item(label).accepted:
        editor.select([label])
        return
    line = notes.follow(point, editor.progress)
    # Beyond the end of a tube, a click in the same fibre makes that longer. Within a tube, a click
    # that leads to another line parts two fibres which were taken for one.
    if adding or (not label and (label := notes.runs_within(line))):
        notes.add_point(label, point, line)
    elif not label or notes.distance_from_line(label, line) > SAME_LINE:
        (label,) = notes.add([line]).tolist()
    editor.select([label])


def _selected_near(points: Floats, editor: Editor) -> int | None:
    selected = editor.selected
    near = len(selected) == 1 and editor.notes.distance_to(selected[0], points) <= SELECTED_REACH
    return selected[0] if near else None


def _point_of(move: Moved, notes: ViewedAnnotation) -> tuple[int, int]:
    """Return the object whose centre has the point that was moved, and the point's place in it."""
    if move.label and len(notes.item(move.label).centre) == 1:
        return move.label, 0
    for label in [move.label] if move.label else notes.objects:
        if (places := np.flatnonzero((notes.item(label).centre == move.before).all(1))).size:
            return label, int(places[0])
    raise ValueError("That centre is no longer there.")


def _check_size(label: int, editor: Editor) -> None:
    """Refuse a speck that accepted objects leave no room to be more, and tell of any other."""
    notes = editor.notes
    sizes = notes.sizes(editor.progress)
    size, doubtful = sizes.pop(label), notes.columns_of(label)["doubtful"]
    share = DOUBTFUL_SPECK_SHARE if doubtful else SPECK_SHARE
    if size >= max(SPECK_VOXELS, share * np.median([*sizes.values()] or [0])):
        return
    ndim = len(notes.spacing)
    unit = "pixel" if ndim == 2 else "voxel"
    speck = f"That click gives only a speck of {size:,} {unit}{'s' * (size != 1)}"
    own = notes.voxels_of(label) if size else notes.item(label).centre
    around = (own[:, None] + np.argwhere(np.ones((3,) * ndim)) - 1).reshape(-1, ndim)
    for other in np.unique(notes.owners(around)).tolist():
        if other and notes.item(other).accepted and (doubtful or size < SPECK_VOXELS):
            raise ValueError(f"{speck} beside object {other}. To enlarge that one, use the brush.")
    editor.say(f"{speck}. If it is no object, undo.", "warning")
