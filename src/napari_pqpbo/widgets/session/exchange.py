"""Objects, examples and settings from other layers and files; and results for other programs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Labels, Layer, Points, Shapes

import napari_pqpbo as pq
from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.results.labels import write_labels
from napari_pqpbo.io.results.meshes import write_mesh
from napari_pqpbo.io.results.tables import with_units, write_centres, write_table
from napari_pqpbo.io.settings_files import read_settings, write_settings
from napari_pqpbo.slg.lengths import settings_for
from napari_pqpbo.slg.lines import name_rows
from napari_pqpbo.widgets.layers.centres import centre_style
from napari_pqpbo.widgets.layers.source import ROLE, check_not_an_input
from napari_pqpbo.widgets.session import edits
from napari_pqpbo.widgets.session.document import Document


def foreign_layers(document: Document, *kinds: Any) -> list[Layer]:
    """The user's own layers of these kinds that hold something, the topmost first."""
    layers = [x for x in reversed(document.source.viewer.layers) if isinstance(x, kinds)]
    return [x for x in layers if ROLE not in x.metadata and len(x.data)]


def offered_centres(document: Document) -> Layer | None:
    """A visible layer of points or lines that could be the image's centres."""
    fitting = (x for x in foreign_layers(document, Points, Shapes) if document.source.fits(x))
    return next((layer for layer in fitting if layer.visible), None)


def take_centres(document: Document, layer: Layer) -> None:
    """Outline a layer's points or lines: those that are selected, if several are, or else all."""
    source = document.source
    if layer.source.path and layer.ndim == source.ndim and (layer.scale == 1).all():
        source.place(layer)  # A file of points holds pixels, and has lost the scale of its image.
    timed = layer.ndim > source.ndim - source.space[0]
    frames = np.ndindex(document.inputs.image.frames) if timed else [document.frame]
    found = {frame: source.centres(layer, frame) for frame in frames}
    if isinstance(layer, Points) and len(layer.selected_data) > 1:
        found = {f: c.pick(np.isin(c.rows, list(layer.selected_data))) for f, c in found.items()}
    for centres in found.values():
        if len(outside := centres.rows[~source.holds(centres.positions)]):
            rows = name_rows(sorted(set(outside)))
            raise ValueError(
                f"The centres in {rows} of '{layer.name}' lie outside the image, or are NaN."
            )
    for frame, centres in found.items():
        if len(centres):
            document.edit(
                partial(edits.add_centres, centres), partial(_taken, document, layer), frame=frame
            )


def take_labels(document: Document, layer: Labels, refit: bool) -> None:
    labels = document.source.labels(layer, document.frame)
    document.edit(partial(edits.adopt, labels, refit), partial(_taken, document, layer))


def _taken(document: Document, layer: Layer, count: int) -> None:
    layer.visible = False
    if document.source.viewer.layers.selection.active is layer:
        document.source.viewer.layers.selection.active = document.source.layer
    document.messages.say(f"Added {count:,} from '{layer.name}'.")


def learn_from(document: Document, layer: Labels) -> None:
    """From a layer that holds a few whole objects, which does not join the annotation."""
    examples, inputs = document.source.labels(layer, document.frame), document.inputs
    image = inputs.whole().frame(document.frame)

    def learn(notes: ViewedAnnotation) -> pq.Model:
        paths = [item.centre for item in notes.objects.values()]
        centres = paths if notes.settings.shape == "tube" else [path[0] for path in paths]
        arguments = (image.spacing, image.channel_axis)
        model = pq.learn(
            image.data,
            examples,
            centres or None,
            *arguments,
            settings=notes.requested,
            progress=document.progress,
        )
        if model.examples:
            notes.configure(replace(notes.requested, model=model))
        return model

    document.edit(learn, lambda model: document.messages.warn(model.warnings))


def suggest(document: Document, seeds: str) -> None:
    """Add an ordinary layer of points, from parametric cuts, for the user to thin out and take."""
    source, frame = document.source, document.frame
    image, least = document.inputs.whole().frame(frame), document.strictness - 0.5

    def propose(notes: ViewedAnnotation) -> tuple[Any, Any]:
        arguments = (image.spacing, image.channel_axis, None, document.progress)
        found = pq.propose(image.data, notes.requested, *arguments, seeds=seeds)
        kept = (notes.owners(found.centres) == 0) & (found.scores > 2 * least)
        return found.centres[kept], found.scores[kept]

    def show(found: tuple[Any, Any]) -> None:
        document.messages.say(f"There are {len(found[0]):,} suggestions.")
        if len(found[0]) and source.alive:
            style = centre_style(source.shape) | source.placement() | {"face_color": "yellow"}
            points = source.in_layer(frame, found[0])
            layer = source.viewer.add_points(
                points, name="suggestions", features={"score": found[1]}, **style
            )
            layer.selected_data, layer.mode = set(), "select"

    document.read(propose, show)


def load_settings(document: Document, path: Path) -> None:
    document.configure(settings_for(document.inputs.image, *read_settings(path)))


def load_model(document: Document, path: Path) -> None:
    document.configure(replace(document.state.chosen, model=pq.Model.load(path)))


def export(document: Document, kind: str, path: Path) -> None:
    """Labels and the table cover every frame; the rest, the one in view."""
    image, chosen = document.inputs.image, document.state.chosen
    check_not_an_input(document.source.viewer, path)
    writers: dict[str, Callable[[ViewedAnnotation], object]] = {
        "labels": lambda notes: write_labels(path, notes.all_labels(), image),
        "inner labels": lambda notes: write_labels(path, notes.all_labels(inner=True), image),
        "table": lambda notes: write_table(path, with_units(notes.all_rows(), image.unit)),
        "mesh": lambda notes: write_mesh(
            path, notes.result.mesh(), image.spacing, image.unit, image.origin
        ),
        "centres": lambda notes: write_centres(path, _centres(notes)),
        "settings": lambda _: write_settings(path, chosen, image),
        "model": lambda _: chosen.model.save(path),
    }
    document.read(writers[kind], lambda _: document.messages.say(f"Saved {path}"))


def _centres(notes: ViewedAnnotation) -> Centres:
    items = notes.objects
    ids = [label for label, item in items.items() for _ in item.centre]
    return Centres(
        np.concatenate([item.centre for item in items.values()]), pd.DataFrame({"id": ids})
    )
