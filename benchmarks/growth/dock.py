"""The rows of the docks, in a real viewer. Each lasts until the layers show its result.

The window stays hidden, so that no figure depends on the graphics card. What follows a pause, the
measures and the autosave, has a row of its own.
"""

from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import napari
import numpy as np
from inputs import field, membranes, patch, stack
from qtpy.QtTest import QTest

from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.session import autosave, exchange, measures, opening, taking

CLICKS = 5


class _Never(Later):
    def start(self, _event=None):
        pass


@cache
def _viewer():
    states = TemporaryDirectory()  # The user's own autosaves are left alone.
    autosave.folder = lambda: Path(states.name)
    autosave.Later = measures.Later = _Never
    return napari.Viewer(show=False)


def _settle(widget):
    queue = getattr(widget, "controller", widget).queue
    while widget.busy:
        queue.finish()
        QTest.qWait(1)
    if queue.messages.kind == "error":
        raise SystemExit(queue.messages.text)


def _opened(image, title="Segment from centres", **placement):
    viewer = _viewer()
    viewer.layers.clear()
    viewer.dims.ndisplay = 2
    for widget in [getattr(x, "__wrapped__", x) for x in viewer.window.dock_widgets.values()]:
        _settle(widget)
        viewer.window.remove_dock_widget(widget)
    for path in autosave.folder().iterdir():
        path.unlink()
    viewer.add_image(image, **placement)
    widget = viewer.window.add_plugin_dock_widget("napari-pqpbo", title)[1]
    _settle(widget)
    return widget


def _offered(sample, left_out=0):
    widget = _opened(sample.image, scale=sample.spacing)
    widget.viewer.add_points(sample.centres[left_out:], scale=sample.spacing)
    return widget


def _outlined(sample, left_out=0):
    widget = _offered(sample, left_out)
    _doing(widget, widget.segment)()
    return widget


def _doing(widget, *gestures):
    """Return a call that makes each gesture, and waits for its answer."""

    def work():
        for gesture in gestures:
            gesture()
            _settle(widget)

    return work


def _running(widget, *names):
    return _doing(widget, *(partial(widget.run, name) for name in names))


def _clicking(widget, points):
    return _doing(widget, *(partial(widget.tools.click_at, point) for point in points))


def segment(size):
    """200 nuclei"""
    widget = _offered(field(size))
    return _doing(widget, widget.segment)


def click(size):
    """5 clicks among 200 nuclei"""
    return _clicking(_outlined(field(size), CLICKS), field(size).centres[:CLICKS])


def click_3d(size):
    """5 clicks among 50 nuclei, shown as surfaces"""
    widget = _outlined(stack(size), CLICKS)
    _doing(widget, partial(setattr, widget.viewer.dims, "ndisplay", 3))()
    return _clicking(widget, stack(size).centres[:CLICKS])


def click_among_accepted(size):
    """5 clicks among 200 nuclei"""
    widget = _outlined(field(size), CLICKS)
    widget.controller.document.select(widget.table.labels)
    _running(widget, "accept", "deselect")()
    return _clicking(widget, field(size).centres[:CLICKS])


def brush(size):
    """5 strokes among 200 nuclei"""
    widget = _outlined(field(size))
    lines = (field(size).centres[:CLICKS, None].astype(int) - np.c_[:12, :12]).clip(0)
    strokes = [{(): (line, label)} for label, line in enumerate(lines, start=1)]
    return _doing(widget, *(partial(widget.controller.document.paint, each) for each in strokes))


def review(size):
    """Next doubtful, Accept and Undo among 200 nuclei"""
    return _running(_outlined(field(size)), "next", "accept", "undo")


def select_all(size):
    """200 nuclei, which are then accepted"""
    widget = _outlined(field(size))
    return _doing(widget, widget.table.selectAll, partial(widget.run, "accept"))


def find_rest(size):
    """200 nuclei, from 5"""
    return _running(_outlined(field(size), -5), "find")


def take_labels(size):
    """200 labels over as many clicks"""
    widget = _outlined(field(size))
    layer = widget.viewer.add_labels(field(size).labels)
    return _doing(widget, partial(taking.take_labels, widget.controller.document, layer, False))


def pause(size):
    """the measures and the autosave of 200 nuclei"""
    widget = _outlined(field(size))
    document = widget.controller.document
    return _doing(widget, document.measures.refresh, document.autosave.flush)


def export(size):
    """the labels, the table and the centres of 200 nuclei"""
    widget = _outlined(field(size))
    write = partial(exchange.export, widget.controller.document)
    files = {"labels": "labels.tif", "table": "table.csv", "centres": "centres.csv"}
    return _doing(widget, *(partial(write, kind, Path(name)) for kind, name in files.items()))


def reopen(size):
    """a file of 200 nuclei"""
    widget, path = _outlined(field(size)), Path("work.pqpbo").absolute()
    _doing(widget, partial(widget.controller.document.autosave.save, path))()
    widget = _opened(field(size).image)
    return _doing(widget, partial(opening.open_saved, widget.controller, path))


def carry(size):
    """20 nuclei through 5 frames"""
    widget = _opened(np.stack([patch().image] * (5 * size + 1)), axis_labels=("t", "y", "x"))
    widget.viewer.dims.set_current_step(0, 0)
    widget.viewer.add_points(patch().centres)
    _doing(widget, widget.segment)()
    return _running(widget, *["carry"] * 5 * size)


def boundaries(size):
    """110 cells"""
    widget = _opened(membranes(size), "Segment from boundaries")
    return _doing(widget, widget.segment)
