"""Objects and examples from the user's other layers. Of a film, every frame is taken."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Labels, Layer, Points, Shapes

import napari_pqpbo as pq
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.slg.lines import name_rows
from napari_pqpbo.widgets.layers.centres import FILE_ROW, centre_style
from napari_pqpbo.widgets.layers.source import ROLE
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.editor import Editor

TRACK_FEATURES = ("track_id", "id", "label")  # The first that a film's points have may link them.


def foreign_layers(document: Document, *kinds: Any) -> list[Layer]:
    """The layers of these kinds that could give objects, the topmost first.

    Those are the user's own that hold something, and the labels that we made for any other use.
    """
    layers = [x for x in reversed(document.source.viewer.layers) if isinstance(x, kinds)]
    layers = [x for x in layers if len(x.data) and x not in document.views.owned]
    return [x for x in layers if ROLE not in x.metadata or isinstance(x, Labels)]


def offered_centres(document: Document) -> Layer | None:
    """A visible layer of points or lines that could be the image's centres."""
    fitting = (x for x in foreign_layers(document, Points, Shapes) if document.source.fits(x))
    return next((layer for layer in fitting if layer.visible), None)


def take_centres(document: Document, layer: Layer) -> None:
    """Outline a layer's points or lines: those that are selected, if several are, or else all."""
    source, number = document.source, document.inputs.number
    if layer.source.path and layer.ndim == source.ndim and (layer.scale == 1).all():
        source.place(layer)  # A file of points holds pixels, and has lost the scale of its image.
    timed = layer.ndim > source.ndim - source.space[0]
    frames = np.ndindex(document.inputs.image.frames) if timed else [document.frame]
    found = {number(frame): source.centres(layer, frame) for frame in frames}
    if isinstance(layer, Points) and len(layer.selected_data) > 1:
        found = {f: c.pick(np.isin(c.rows, list(layer.selected_data))) for f, c in found.items()}
    for centres in found.values():
        if len(outside := centres.rows[~source.holds(centres.positions)]):
            rows = name_rows(sorted(set(outside)))
            raise ValueError(
                f"The centres in {rows} of '{layer.name}' lie outside the image, or are NaN."
            )
    if not (found := {frame: centres for frame, centres in found.items() if len(centres)}):
        raise ValueError(f"'{layer.name}' has no centres in any frame of the image.")
    _take(document, layer, partial(_add_centres, found))


def take_labels(document: Document, layer: Labels, refit: bool) -> None:
    _take(document, layer, partial(adopt, _labels_by_frame(document, layer), refit, False))


def adopt(labels: Mapping[int, Any], refit: bool, is_cut: bool, editor: Editor) -> int:
    """An outline replaces the object whose centre it holds, unless that one is accepted."""
    if not (count := editor.notes.take_labels(labels, refit, is_cut)):
        raise ValueError(
            "The annotation already has all of these objects, or yours in their place."
        )
    editor.select([])  # The selected labels may be other objects now.
    return count


def learn_from(document: Document, layer: Labels) -> None:
    """From a layer that holds a few whole objects, which does not join the annotation."""
    labels = _labels_by_frame(document, layer)

    def learn(editor: Editor) -> None:
        notes, examples = editor.notes, []
        for frame in [frame for frame, own in labels.items() if np.any(own)]:
            with notes.visiting(frame):
                paths = [item.centre for item in notes.objects.values()]
                centres = paths if notes.requested.shape == "tube" else [each[0] for each in paths]
                examples.append((editor.image.data, labels[frame], centres or None))
        if not examples:
            raise ValueError("That layer holds no objects to learn from.")
        calibration: Any = editor.image.calibration  # As the spacing, it gives the model its unit.
        model = pq.learn(
            *examples[0],
            calibration,
            editor.image.channel_axis,
            settings=notes.requested,
            progress=editor.progress,
            more=examples[1:],
        )
        # One that would not help still tells what to find, but must not oust one that does help.
        old = notes.requested.model
        if model != old and (model._changes_outlines or (model.examples and old is None)):
            notes.configure(replace(notes.requested, model=model))
            editor.say(f"Learned from {model.summary}.")
        editor.warn(model.warnings)

    document.edit(learn)


def suggest(document: Document, seeds: str) -> None:
    """Add an ordinary layer of points, from parametric cuts, for the user to thin out and take."""
    source, frame, least = document.source, document.frame, document.strictness - 0.5

    def propose(editor: Editor) -> tuple[Any, Any]:
        image, notes = editor.image, editor.notes
        arguments = (image.spacing, image.channel_axis, None, editor.progress)
        found = pq.propose(image.data, notes.requested, *arguments, seeds=seeds)
        kept = (notes.owners(found.centres) == 0) & (found.scores > 2 * least)
        editor.say(f"There are {kept.sum():,} suggestions.")
        return found.centres[kept], found.scores[kept]

    def show(found: tuple[Any, Any]) -> None:
        if len(found[0]):
            style = centre_style(source.shape) | source.placement()
            style |= {"face_color": "yellow", "visible": document.views.shown}
            points = source.in_layer(frame, found[0])
            layer = source.viewer.add_points(
                points, name="suggestions", features={"score": found[1]}, **style
            )
            layer.selected_data, layer.mode = set(), "select"

    document.read(propose, show)


def _labels_by_frame(document: Document, layer: Labels) -> dict[int, Any]:
    """A layer with no axis of time is of the frame in view."""
    source = document.source
    times = source.label_image(layer).frames
    frames = np.ndindex(times) if times else [document.frame]
    return {document.inputs.number(frame): source.labels(layer, frame) for frame in frames}


def _take(document: Document, layer: Layer, add: Callable[[Editor], int]) -> None:
    name, selection = layer.name, document.source.viewer.layers.selection

    def hide(_nothing: None) -> None:
        layer.visible = False

    if selection.active is layer:
        selection.active = document.source.layer
    document.edit(lambda editor: editor.say(f"Added {add(editor):,} from '{name}'."), hide)


def _add_centres(found: Mapping[int, Centres], editor: Editor) -> int:
    """Those of blobs that no object holds yet; or tubes. Returns how many."""
    notes, before = editor.notes, sum(map(len, editor.notes.all_objects.values()))
    if notes.requested.shape == "blob" and any(centres.lines for centres in found.values()):
        editor.change(shape="tube")
    shape, tracks = notes.requested.shape, {}
    labels = _track_labels(found) if shape == "blob" else None
    if labels is None and shape == "blob" and not before:
        labels = _row_labels(found)
    for frame, centres in found.items():
        with notes.visiting(frame):
            clicks, radii = centres.for_shape(shape)
            free: Any = slice(None)
            if shape == "blob" and notes.objects:
                free = notes.owners(clicks) == 0
            if labels is not None and len(clicks[free]):
                tracks[frame] = clicks[free], radii[free], labels[frame].to_numpy()[free]
            elif len(clicks[free]):
                notes.add(clicks[free], radii[free])
    if tracks:
        notes.take_tracks(tracks)
    return sum(map(len, notes.all_objects.values())) - before


def _track_labels(found: Mapping[int, Centres]) -> "pd.Series[Any] | None":
    """Return a label for each point, by frame, if a feature links points from frame to frame."""
    features = pd.concat({frame: centres.features for frame, centres in found.items()})
    for name in [name for name in TRACK_FEATURES if name in features]:
        names = features[name].replace("", None)
        one_each = names.groupby(level=0).nunique().sum() == len(names)
        if one_each and names.duplicated().any():
            numbers = pd.to_numeric(names, errors="coerce")
            if not ((numbers > 0) & (numbers % 1 == 0)).all():
                numbers = pd.Series(pd.factorize(names, sort=True)[0] + 1, names.index)
            return numbers.astype(np.int64)
    return None


def _row_labels(found: Mapping[int, Centres]) -> "pd.Series[Any] | None":
    """Return each point's row plus 1, by frame, where counting the points would not give that."""
    rows = pd.concat(
        {
            frame: pd.Series(centres.features.get(FILE_ROW, centres.rows))
            for frame, centres in found.items()
        }
    )
    usable = rows.dtype.kind == "i" and rows.is_unique
    return rows + 1 if usable and rows.tolist() != list(range(len(rows))) else None
