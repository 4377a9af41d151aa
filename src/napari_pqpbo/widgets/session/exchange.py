"""Settings and models from files; and results for other programs, with every frame of a film."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import napari_pqpbo as pq
from napari_pqpbo.batch.outputs import in_film
from napari_pqpbo.core.stored import together
from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.io.results.labels import write_labels
from napari_pqpbo.io.results.meshes import write_mesh
from napari_pqpbo.io.results.tables import write_centres, write_table
from napari_pqpbo.io.settings_files import read_settings, write_settings
from napari_pqpbo.slg.lengths import settings_for
from napari_pqpbo.widgets.layers.source import check_not_an_input
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.editor import Editor
from napari_pqpbo.widgets.session.tables import Shown, left_out, whole_table


def load_settings(document: Document, path: Path) -> None:
    document.configure(settings_for(document.inputs.image, *read_settings(path)))


def load_model(document: Document, path: Path) -> None:
    model = pq.Model.load(path)
    document.edit(lambda editor: editor.change(model=model._converted(editor.inputs.image)))


def export(
    document: Document, kind: str, path: Path, then: Callable[[list[Path]], object] | None = None
) -> None:
    """Write a result once all earlier edits are made. `then` gets the files that were written."""
    source, inner = document.source, document.inputs.inner_layer
    check_not_an_input(source.viewer, path)
    shown = Shown.of(source, inner)

    def write(editor: Editor) -> list[Path]:
        if kind not in ("settings", "model") and not editor.notes.all_objects:
            raise ValueError("There are no objects to export.")
        paths = WRITERS[kind](path, editor, shown) or [path]
        more = f" and {len(paths) - 1:,} more, one for each frame" * (len(paths) > 1)
        editor.say(f"Saved {paths[0]}{more}")
        return paths

    document.read(write, then)


def _write_labels(inner: bool, path: Path, editor: Editor, shown: Shown) -> None:
    if inner and editor.chosen.surfaces == 1:
        raise ValueError("There are no inner labels, since the objects have one outline.")
    write_labels(path, editor.notes.all_labels(inner, left_out(editor, shown)), shown.image)


def _write_table(path: Path, editor: Editor, shown: Shown) -> None:
    if shown.image.lacks_step:
        raise ValueError(
            "The file has a pixel size but no usable distance between slices, so volumes are "
            "unknown. Type the voxel size, or 1 1 1 px to count voxels."
        )
    write_table(path, whole_table(editor, shown))


def _write_meshes(inner: bool, path: Path, editor: Editor, shown: Shown) -> list[Path]:
    """No format of meshes has time, so each frame of a film gets a file."""
    notes, image, count = editor.notes, shown.image, editor.inputs.frame_count
    paths = {
        frame: path.with_stem(f"{path.stem}_t{frame:0{len(str(count - 1))}}") if count > 1 else path
        for frame in notes.all_objects
    }
    # The dialog asked before overwriting only the name that was typed.
    if taken := [each for each in paths.values() if each != path and each.exists()]:
        raise ValueError(f"{taken[0].name} is there already; choose another name.")
    gone = left_out(editor, shown)
    with together():
        for frame, own in paths.items():
            with notes.visiting(frame):
                mesh = notes.result.mesh(inner, [*notes.objects.keys() - gone.get(frame, [])])
                write_mesh(own, mesh, image.spacing, image.unit, image.origin)
    return list(paths.values())


def _write_centres(path: Path, editor: Editor, _shown: Shown) -> None:
    """In a film, points have a coordinate for each axis that napari shows."""
    inputs, parts, ids = editor.inputs, [], []
    for frame, items in editor.notes.all_objects.items():
        for label, item in sorted(items.items()):
            parts.append(
                in_film(item.centre, inputs.image, frame if inputs.frame_count > 1 else None)
            )
            ids += [label] * len(item.centre)
    write_centres(path, Centres(np.concatenate(parts), pd.DataFrame({"id": ids})))


def _write_model(path: Path, editor: Editor, _shown: Shown) -> None:
    if editor.chosen.model is None:
        raise ValueError("Nothing has been learned.")
    editor.chosen.model.save(path)


WRITERS: dict[str, Callable[[Path, Editor, Shown], list[Path] | None]] = {
    "labels": partial(_write_labels, False),
    "inner labels": partial(_write_labels, True),
    "table": _write_table,
    "mesh": partial(_write_meshes, False),
    "inner mesh": partial(_write_meshes, True),
    "centres": _write_centres,
    "settings": lambda path, editor, shown: write_settings(path, editor.chosen, shown.image),
    "model": _write_model,
}
