"""`bench` is the widget on a viewer model, which is quick. `screen` is a real viewer."""

import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_pqpbo import samples
from napari_pqpbo.widgets import SegmentWidget
from napari_pqpbo.widgets.session import autosave

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
NO_BUTTON = Qt.MouseButton.NoButton
# In seconds. This only ends a test that hangs, so it leaves room for a machine that is very busy.
PATIENCE = 3600
DOCK = "napari-pqpbo", "Segment from centres"


@pytest.fixture(scope="session")
def flat():
    return samples.nuclei((96, 112), 6, seed=1)


@pytest.fixture(scope="session")
def solid():
    return samples.nuclei((20, 56, 64), 4, spacing=(2, 1, 1), seed=1)


class Bench:
    def __init__(self, viewer, widget, qtbot):
        self.viewer, self.widget, self.qtbot = viewer, widget, qtbot

    def open(self, image, centres=None, name="image", **placement):
        """And outline the centres, if any."""
        layer = self.viewer.add_image(image, name=name, **placement)
        self.wait()
        if centres is not None:
            self.outline(centres, **placement)
        return layer

    def outline(self, centres, **placement):
        self.viewer.add_points(centres, name="clicks", size=3, **placement)
        self.press(self.widget.offer)

    def set(self, own=False, **values):
        """As a user who types or picks them."""
        panel = self.widget.settings
        for name, value in values.items():
            panel.refresh()
            field = {**(panel.own if own else panel.fields), "inner": panel.inner}[name]
            if hasattr(field.native, "editingFinished"):
                field.native.setText(str(value))
                field.native.setModified(True)
                field.native.editingFinished.emit()
            else:
                field.value = value
            self.wait()

    def click(self, point, tool=None, wait=True):
        if tool:
            self.widget.run(tool)
        with self.widget.controller.messages.gesture():
            self.widget.tools.click_at(np.array(point, float))
        if wait:
            self.wait()

    def drag(self, *points, modifiers=(), wait=True):
        """Through points of the world, with events as napari's canvas gives them."""
        event = SimpleNamespace(button=1, modifiers=modifiers, dims_displayed=[0, 1])
        event.type, event.position, event.pos = "mouse_press", points[0], points[0]
        drags = [callback(self.viewer, event) for callback in self.viewer.mouse_drag_callbacks]
        kinds = ["mouse_press", *["mouse_move"] * (len(points) - 1), "mouse_release"]
        for event.type, event.position in zip(kinds, [*points, points[-1]], strict=True):
            event.pos = np.multiply(event.position, 10)
            for drag in filter(None, drags):
                next(drag, None)
        if wait:
            self.wait()

    def choose(self, button, *titles):
        """An entry of a button's menu."""
        menu = button.menu()
        menu.aboutToShow.emit()
        for title in titles:
            (entry,) = (each for each in menu.actions() if each.text().startswith(title))
            assert entry.isEnabled()
            menu = entry.menu()
        entry.trigger()
        self.wait()

    def pick(self, menu, text):
        """An entry of a drop-down menu."""
        place = [menu.itemText(k) for k in range(menu.count())].index(text)
        menu.setCurrentIndex(place)
        menu.activated.emit(place)
        menu.textActivated.emit(text)
        self.wait()

    def measured(self):
        """The table of the frame in view, once it has followed every edit."""
        self.wait(until=lambda: not self.document.measures.pending)
        return self.document.measures.table

    def more(self, *titles):
        self.choose(self.widget.files.more, *titles)

    def wait(self, until=lambda: True):
        deadline = time.monotonic() + PATIENCE
        while self.widget.busy or not until():
            assert time.monotonic() < deadline
            self.qtbot.wait(2)

    @contextmanager
    def held(self):
        """Nothing that is done within this gets its answer before the end."""
        go = threading.Event()
        self.widget.controller.queue.submit(lambda _: go.wait(PATIENCE))
        try:
            yield
        finally:
            go.set()
        self.wait()

    def press(self, button):
        assert button.isEnabled()
        button.click()
        self.wait()

    def run(self, name, *selected):
        if selected:
            self.document.select(selected)
        self.widget.run(name)
        self.wait()

    @property
    def document(self):
        return self.widget.controller.document

    @property
    def objects(self):
        return {label: row.item for label, row in sorted(self.document.rows.items())}

    @property
    def accepted(self):
        return [label for label, item in self.objects.items() if item.accepted]

    @property
    def names(self):
        return [layer.name for layer in self.viewer.layers]

    def __getitem__(self, name):
        return self.viewer.layers[name]

    @property
    def labels(self):
        return self.document.views.labels.layer.data

    @property
    def message(self):
        return self.widget.controller.messages.text

    def open_file(self, path, image, **options):
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, image, **options)
        (layer,) = self.viewer.open(path, plugin="napari")
        self.wait()
        return layer

    def open_film(self, frames):
        layer = self.open(np.stack(frames), axis_labels=tuple("t" + "zyx"[-frames[0].ndim :]))
        self.go_to(0)
        return layer

    def go_to(self, frame):
        self.viewer.dims.set_current_step(0, frame)

    def matches(self, truth, labels=None, least=0.6):
        """Whether the labels are the objects of `truth`, with the same numbers."""
        labels = self.labels if labels is None else labels
        ids = np.union1d(labels, truth)[1:]
        pairs = [(labels == i, truth == i) for i in ids]
        return min((a & b).sum() / (a | b).sum() for a, b in pairs) > least


class Screen(Bench):
    """Sends mouse and key events to the canvas, which only private attributes can reach."""

    @property
    def canvas(self):
        return self.viewer.window._qt_viewer.canvas

    def pixel(self, world):
        shown = np.asarray(world, float)[list(self.viewer.dims.displayed)][::-1]
        QApplication.processEvents()
        x, y, _, w = self.canvas.view.scene.node_transform(self.canvas._scene_canvas.scene).map(
            shown
        )
        return QPoint(round(x / w), round(y / w))

    def at(self, indices):
        """The pixel of an index of the image. On slices, this goes to its slice."""
        world = self.document.source.layer.data_to_world(indices)
        world = (*self.viewer.dims.point[: -len(world)], *world)
        for axis in self.viewer.dims.not_displayed:
            self.viewer.dims.set_point(axis, world[axis])
        return self.pixel(world)

    def click(self, indices, tool=None, modifier=PLAIN, wait=True):
        if tool:
            self.widget.run(tool)
        QTest.mouseClick(self.canvas.native, LEFT, modifier, self.at(indices))
        if wait:
            self.wait()

    def drag(self, start, end, modifier=PLAIN):
        start, end, native = self.at(start), self.at(end), self.canvas.native
        QTest.mousePress(native, LEFT, modifier, start)
        for share in (0.1, 0.5, 1, 1):
            self._move(start + (end - start) * share, LEFT, modifier)
        QTest.mouseRelease(native, LEFT, modifier, end)
        self.wait()

    def _move(self, pixel, held, modifier):
        local = QPointF(pixel)
        move = QMouseEvent(QEvent.Type.MouseMove, local, local, NO_BUTTON, held, modifier)
        QApplication.sendEvent(self.canvas.native, move)
        QTest.qWait(20)  # napari drops moves that come faster.

    def reopen(self):
        """Close the dock, and open it again."""
        self.viewer.window.remove_dock_widget(self.widget)
        self.widget = self.viewer.window.add_plugin_dock_widget(*DOCK)[1]
        self.qtbot.wait(20)
        self.wait()

    def key(self, key, modifier=PLAIN):
        QTest.keyClick(self.canvas.native, key, modifier)
        self.wait()


@pytest.fixture(autouse=True)
def autosaves(tmp_path, monkeypatch):
    monkeypatch.setattr(autosave, "folder", lambda: tmp_path / "autosave")
    return tmp_path / "autosave"


@pytest.fixture
def dialog(monkeypatch):
    """Call it with the file that the user picks in every file dialog."""

    def answer(path):
        for name in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))

    return answer


@pytest.fixture
def new_bench(qtbot):
    made = []

    def make():
        viewer = ViewerModel()
        made.append(Bench(viewer, SegmentWidget(viewer), qtbot))
        return made[-1]

    yield make
    for bench in made:
        bench.widget.close()
        bench.wait()


@pytest.fixture
def bench(new_bench):
    return new_bench()


@pytest.fixture
def plugins(npe2pm):
    for name in ("napari", "napari-pqpbo"):
        npe2pm.register(name)


@pytest.fixture
def real_viewer(make_napari_viewer, plugins):
    return make_napari_viewer(show=True)


@pytest.fixture
def screen(real_viewer, qtbot):
    real_viewer.window.resize(1100, 760)
    made = Screen(real_viewer, real_viewer.window.add_plugin_dock_widget(*DOCK)[1], qtbot)
    qtbot.wait(50)
    yield made
    made.widget.close()
    made.wait()
