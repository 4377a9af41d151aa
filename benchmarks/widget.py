"""Time from a click to the updated layers, among many objects in 3D, in a real viewer.

    python benchmarks/widget.py [--objects 500 2000] [--draw]    (with no screen, under xvfb-run)

What the widget adds is that time, less that of the same edit and solve in a bare Annotation. The
window stays hidden, so that the figure does not depend on the graphics card. With --draw it is
shown, and the time includes whatever napari draws before the result arrives.
"""

import argparse
import math
import time

import napari
import numpy as np
from qtpy.QtCore import QEventLoop
from qtpy.QtTest import QTest
from scale import solid_tile, tiled

import napari_pqpbo as pq

CLICKS = 20


def timed(widget, action) -> float:
    """The seconds from an action until its result is in the layers and the dock."""
    loop = QEventLoop()
    widget.controller.changed.connect(loop.quit)
    start = time.perf_counter()
    action()
    loop.exec()
    taken = time.perf_counter() - start
    widget.controller.changed.disconnect(loop.quit)
    widget.controller.flush()  # So that no autosave falls into the next click.
    while widget.busy:
        QTest.qWait(20)
    QTest.qWait(350)
    return taken


def measure(objects: int, draw: bool) -> None:
    sample = solid_tile()
    side = math.ceil(math.sqrt((objects + 2 * CLICKS) / len(sample.centres)))
    image, centres = tiled(sample, (1, side, side))
    centres = np.random.default_rng(0).permutation(centres)
    notes = pq.Annotation(image, spacing=sample.spacing)
    notes.add(centres[:objects])
    notes.solve()
    viewer = napari.Viewer(show=draw)
    viewer.add_image(image, scale=sample.spacing)
    viewer.add_points(centres[:objects], scale=sample.spacing)
    widget = viewer.window.add_plugin_dock_widget("napari-pqpbo", "Segment from centres")[1]
    QTest.qWait(200)
    timed(widget, widget.segment)
    for ndisplay, clicks in zip((2, 3), np.split(centres[objects:][: 2 * CLICKS], 2), strict=True):
        viewer.dims.ndisplay, times = ndisplay, []
        QTest.qWait(500)
        for click in clicks:
            viewer.dims.set_point(0, click[0] * sample.spacing[0])
            start = time.perf_counter()
            notes.add(click)
            notes.solve()
            bare = time.perf_counter() - start
            whole = timed(widget, lambda click=click: widget.tools.click_at(click))
            times.append((whole, bare, whole - bare))
        whole, bare, added = 1000 * np.median(times, axis=0)
        print(f"{objects} objects, {ndisplay}D view: {bare:.0f} + {added:.0f} = {whole:.0f} ms")
    timed(widget, lambda: widget.run("clear"))  # Which leaves no autosave.
    viewer.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--objects", type=int, nargs="+", default=[100, 500, 2000])
    parser.add_argument("--draw", action="store_true")
    options = parser.parse_args()
    for count in options.objects:
        measure(count, options.draw)
