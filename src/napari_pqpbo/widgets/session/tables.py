"""The table of a whole annotation, as the exports and a folder's results have it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from napari.layers import Layer

from napari_pqpbo.batch.folder import claimed
from napari_pqpbo.batch.results import frames_of, write_corrected
from napari_pqpbo.batch.summary import OBJECTS, write_summary
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.tables import table_on_disk
from napari_pqpbo.measuring.filters import passing
from napari_pqpbo.widgets.layers.source import Source
from napari_pqpbo.widgets.session.editor import Editor


@dataclass(frozen=True)
class Shown:
    """The image as the viewer shows it, and the layers that hold all its channels.

    The editor's own snapshot of the image follows neither its place nor its other channels, since
    those change no outline.
    """

    image: Image
    channels: list[Image]

    @classmethod
    def of(cls, source: Source, inner: Layer | None) -> "Shown":
        return cls(source.image(), source.channel_images(inner))


def frame_table(editor: Editor, shown: Shown, frame: int) -> tuple[pd.DataFrame, list[int]]:
    """Return a frame's table as it is written, and the labels that the filter leaves out of it."""
    with editor.notes.visiting(frame):
        rows = editor.notes.measured(shown.channels, editor.progress)
    rows = rows.assign(frame=frame) if editor.inputs.frame_count > 1 else rows
    passed = passing(rows, editor.chosen.keep)
    return table_on_disk(rows[passed], shown.image), rows["label"][~passed].tolist()


def whole_table(editor: Editor, shown: Shown) -> pd.DataFrame:
    return pd.concat(frame_table(editor, shown, frame)[0] for frame in editor.notes.all_objects)


def left_out(editor: Editor, shown: Shown) -> dict[int, list[int]]:
    """Return the labels that fail the filter in each frame. With no filter, it measures nothing."""
    frames = editor.notes.all_objects if editor.chosen.keep else ()
    return {frame: frame_table(editor, shown, frame)[1] for frame in frames}


def correct_results(editor: Editor, shown: Shown, saved: Path) -> None:
    """If an annotation was `saved` among a batch's results for its image, it takes their place."""
    if not (results := frames_of(saved.parent, saved.stem)):
        return
    with claimed(saved.parent):
        for frame, result in results.items():
            table, gone = frame_table(editor, shown, frame)
            with editor.notes.visiting(frame):
                surfaces = editor.notes.kept_surfaces(gone)
                settings = editor.inputs.for_user(editor.notes.settings)
            image = shown.image.frame(editor.inputs.frame(frame))
            write_corrected(result, image, surfaces, table, len(gone), settings)
        write_summary(saved.parent, [result.name for result in results.values()])
    editor.say(f"Saved, and brought into {OBJECTS}.")
