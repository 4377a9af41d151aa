"""Files that open Segment from centres; and the demo."""

from collections.abc import Callable, Sequence
from pathlib import Path

import napari
from qtpy.QtCore import QTimer

from napari_pqpbo.widgets.panels.dock import PLUGIN, TITLE, SegmentWidget
from napari_pqpbo.widgets.plugin.samples import generated
from napari_pqpbo.widgets.session.about import SUFFIX, Saved


def dock(viewer: napari.Viewer) -> SegmentWidget:
    frame, widget = viewer.window.add_plugin_dock_widget(PLUGIN, TITLE, tabify=True)
    frame.show()
    frame.raise_()
    assert isinstance(widget, SegmentWidget)
    return widget


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[tuple[None]]] | None:
    return _read if isinstance(path, str) and path.lower().endswith(SUFFIX) else None


def run_demo(name: str) -> None:
    open_demo(napari.Viewer(), name)
    napari.run()


def open_demo(viewer: napari.Viewer, name: str) -> SegmentWidget:
    for layer in generated(name):
        viewer.add_layer(napari.layers.Layer.create(*layer))
    widget = dock(viewer)
    widget.segment()
    return widget


def _read(path: str) -> list[tuple[None]]:
    """An annotation is more than its layers, so the widget opens it, and no layer is returned."""
    Saved.read(Path(path))  # A damaged file is refused before anything changes.
    viewer = napari.current_viewer()
    if viewer is None:
        raise ValueError("An annotation opens in a napari window; in a script use Annotation.load.")
    files = dock(viewer).files
    # Opened at once, the image would be recorded as having come from the annotation's file.
    QTimer.singleShot(0, lambda: files.open(Path(path)))
    return [(None,)]
