import numpy as np
import pytest
from napari.components import ViewerModel
from napari.settings import get_settings
from qtpy.QtCore import Qt
from skimage.metrics import adapted_rand_error

from napari_pqpbo import BoundaryGraph
from napari_pqpbo.samples.tissue import tissue
from napari_pqpbo.widgets.boundaries import BoundariesWidget

OBJECTS = "objects from boundaries"
PLACED = {"translate": (40, -15), "scale": (0.5, 0.5), "units": ("um", "um")}
# Four rooms in a row. The first wall is too faint to count.
ROOMS = np.zeros((40, 120))
ROOMS[:, 28:32], ROOMS[:, 58:62], ROOMS[:, 88:92] = 0.4, 0.95, 0.95
A, B, C, D = ((20, x) for x in (15, 45, 75, 105))


class Panel:
    """The widget, beside a bench or a screen that holds Segment from centres."""

    def __init__(self, bench, widget):
        self.bench, self.widget = bench, widget

    def wait(self):
        self.bench.wait(until=lambda: not self.widget.busy)

    def press(self, name):
        assert self.widget.buttons[name].isEnabled()
        self.widget.buttons[name].click()
        self.wait()

    def click(self, *points):
        for point in points:
            if hasattr(self.bench, "canvas"):
                self.bench.click(point)
            else:
                self.widget.tools.clicked.emit(self.bench["image"].data_to_world(point))
        self.wait()

    def rooms(self, layer=OBJECTS):
        """Such as "aabc": which rooms share an object. A dash is none."""
        labels = [self.bench[layer].data[point] for point in (A, B, C, D)]
        order = list(dict.fromkeys(filter(None, labels)))
        return "".join("abcd"[order.index(label)] if label else "-" for label in labels)

    @property
    def message(self):
        return self.widget.messages.text


@pytest.fixture
def panel(bench):
    made = Panel(bench, BoundariesWidget(bench.viewer))
    made.widget.annotation = lambda: bench.widget.controller
    yield made
    made.widget.close()
    made.wait()


@pytest.mark.parametrize("asynchronous", [False, True])
def test_clicks_and_undo_in_a_real_viewer(screen, asynchronous, monkeypatch):
    monkeypatch.setattr(get_settings().experimental, "async_", asynchronous)
    screen.open(ROOMS, **PLACED)
    dock = screen.viewer.window.add_plugin_dock_widget
    panel = Panel(screen, dock("napari-pqpbo", "Segment from boundaries", tabify=True)[1])
    panel.press("Segment")
    assert panel.rooms() == "aabc"
    assert "3 objects" in panel.widget.status.line.text()
    assert "gap 0.00%" in panel.widget.status.line.text()
    panel.press("split")
    panel.click(A, B)
    panel.press("merge")
    panel.click(C, D)
    assert panel.rooms() == "abcc"
    screen.drag(A, (25, 25))
    assert len(screen["boundary clicks"].data) == 4
    panel.press("Take back")
    panel.click(C, D)
    panel.press("leave out")
    panel.click(A)
    panel.press("Add outlines")
    assert panel.rooms("labels") == "-abb"
    assert screen.accepted == [2, 3]
    screen.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert panel.rooms("labels") == "----"
    panel.widget.close()


def test_the_slider_solves_again_on_the_same_graph(panel, monkeypatch):
    panel.bench.open(ROOMS)
    panel.press("Segment")
    monkeypatch.delattr(BoundaryGraph, "__init__")
    for values, rooms in [((60, 70, 90), "abcd"), ((80, 2), "aaaa")]:
        for value in values:
            panel.widget.cut_form.bias.setValue(value)
        panel.wait()
        assert panel.rooms() == rooms


def test_centres_stay_apart_and_their_objects_are_replaced(panel):
    bench = panel.bench
    bench.open(ROOMS, [A, D], **PLACED)
    bench.viewer.layers.remove("clicks")
    panel.widget.centres.pick(bench["centres"])
    panel.press("Segment")
    bench["centres"].add(B)
    panel.wait()
    assert panel.rooms() == "abcd"
    panel.press("merge")
    panel.click(A, B)
    assert "holds a centre" in panel.message
    panel.press("leave out")
    panel.click(D)
    panel.press("Add outlines")
    assert np.array_equal(bench.labels[:, :88] > 0, bench[OBJECTS].data[:, :88] > 0)
    assert (len(bench.objects), len(bench.accepted)) == (4, 3)
    bench.run("undo")
    assert sorted(bench["centres"].data.tolist()) == [list(A), list(B), list(D)]


def test_a_click_reverses_an_earlier_one_and_can_be_taken_back(panel):
    panel.bench.open(ROOMS)
    panel.press("Segment")
    for tool, points, rooms in [
        ("merge", (C, D), "aabb"),
        ("split", (C, D), "aabc"),
        ("leave out", (C,), "aa-b"),
        ("merge", (B, D), "aa-a"),
        ("leave out", (C,), "aaba"),
        ("Take back", (), "aabc"),
    ]:
        panel.press(tool)
        panel.click(*points)
        assert panel.rooms() == rooms
    panel.click((20, 500))
    assert "outside" in panel.message


def test_quick_clicks_mean_the_objects_that_the_earlier_ones_left(panel):
    panel.bench.open(ROOMS)
    panel.press("Segment")
    for tool, points in [("merge", (B, C, C, D)), ("split", (B, D)), ("leave out", (C, C, A))]:
        panel.widget.buttons[tool].click()
        for point in points:  # No answer can come, since Qt's events do not run.
            panel.widget.tools.clicked.emit(point)
    panel.wait()
    assert panel.rooms() == "--ab"


def test_corrections_outlast_a_look_at_another_image(panel):
    walls = panel.bench.open(ROOMS)
    panel.press("Segment")
    panel.press("merge")
    panel.click(C, D)
    for layer, rooms in [(panel.bench.open(ROOMS.copy(), name="other"), "aabc"), (walls, "aabb")]:
        panel.bench.viewer.layers.remove(OBJECTS)
        panel.widget.image.pick(layer)
        panel.press("Segment")
        assert panel.rooms() == rooms


def test_a_frame_and_channel_of_a_volume_give_centres_to_the_main_job(panel):
    bench, (image, truth) = panel.bench, tissue((16, 40, 40), 20, (2, 1, 1))
    series = np.zeros((2, 16, 2, 40, 40), np.uint16)
    series[1, :, 1] = image
    bench.open(series, scale=(1, 2, 1, 1, 1), axis_labels=tuple("tzcyx"))
    bench.viewer.dims.set_point(0, 1)
    panel.widget.graph_form.channel.setCurrentText("1")
    panel.press("Segment")
    found = bench[OBJECTS].data
    assert adapted_rand_error(truth, found[1, :, 0])[0] < 0.15
    assert not found[0].any()
    assert panel.widget.status.line.text().startswith("Frame 1: ")
    panel.press("Add centres")
    assert len(bench.objects) == found.max()
    assert not bench.accepted
    assert (bench["centres"].data[:, 0] == 1).all()


def test_outlines_go_to_their_own_image(panel):
    bench = panel.bench
    walls = bench.open(ROOMS, name="treated")
    control = bench.open(ROOMS[::-1].copy(), [A, D], name="control")
    document, before = bench.document, bench.labels.copy()
    panel.widget.image.pick(walls)
    panel.press("Segment")
    panel.press("Add outlines")
    assert (bench.document.source.layer, len(bench.accepted)) == (walls, 3)
    bench.widget.image.pick(control)
    assert bench.document is document
    np.testing.assert_array_equal(bench.labels, before)


def test_centres_go_to_another_channel_of_their_image(panel):
    bench = panel.bench
    walls, stain = bench.viewer.add_image(np.stack([ROOMS, 1 - ROOMS]), channel_axis=0)
    bench.widget.image.pick(stain)
    panel.widget.image.pick(walls)
    panel.press("Segment")
    panel.press("Add centres")
    assert (bench.document.source.layer, len(bench.objects)) == (stain, 3)


@pytest.mark.parametrize("button", ["Add outlines", "Add centres"])
def test_cells_that_were_merged_or_split_are_handed_over_again(panel, button):
    bench = panel.bench
    bench.open(ROOMS)
    panel.press("Segment")
    panel.press(button)
    for tool, points, count, rooms in [("split", (A, B), 4, "abcd"), ("merge", (C, D), 3, "abcc")]:
        before = bench.objects
        panel.press(tool)
        panel.click(*points)
        panel.press(button)
        kept = [label for label, item in bench.objects.items() if before.get(label) is item]
        assert (len(bench.objects), len(kept)) == (count, 2)
        assert button == "Add centres" or panel.rooms("labels") == rooms
    panel.press(button)
    assert "already has" in bench.message
    bench.run("undo")
    assert len(bench.objects) == 4


def test_handing_over_again_keeps_the_users_corrections(panel):
    bench = panel.bench
    bench.open(ROOMS)
    panel.press("Segment")
    panel.press("Add outlines")
    bench["labels"].paint(D, 0)
    bench.wait()
    before = bench.labels.copy()
    panel.press("merge")
    panel.click(C, D)
    panel.press("Add outlines")
    np.testing.assert_array_equal(bench.labels, before)
    assert "yours in their place" in bench.message


def test_own_superpixels_and_pixels(panel):
    panel.bench.open(ROOMS)
    pieces = panel.bench.viewer.add_labels(np.repeat([1, 2, 3, 0], 30) * np.ones((40, 1), int))
    panel.widget.graph_form.superpixels.pick(pieces)
    panel.press("Segment")
    assert panel.rooms() == "aab-"
    panel.widget.graph_form.pixels.setChecked(True)
    panel.press("Segment")
    assert panel.rooms() == "aabc"


def test_errors_show_in_place_and_deleted_layers_do_no_harm(qtbot, panel):
    panel.press("Segment")
    assert "Open an image" in panel.message
    image = panel.bench.open(9 * ROOMS)
    panel.widget.graph_form.kind.setCurrentText("a probability map")
    panel.press("Segment")
    assert "between 0 and 1" in panel.message
    panel.widget.graph_form.kind.setCurrentText("bright walls")
    panel.press("Segment")
    panel.bench.viewer.layers.remove(OBJECTS)
    panel.widget.cut_form.bias.setValue(1)
    panel.wait()
    assert panel.bench[OBJECTS].data.min() == 1
    panel.widget.buttons["Segment"].click()
    panel.bench.viewer.layers.remove(image)
    panel.wait()
    assert not panel.widget.buttons["Add outlines"].isEnabled()


def test_the_sample(plugins):
    (layer,) = ViewerModel().open_sample("napari-pqpbo", "tissue")
    assert BoundaryGraph(layer.data).cut().labels.max() == pytest.approx(121, abs=2)
