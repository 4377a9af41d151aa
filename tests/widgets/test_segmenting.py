import threading

import dask.array as da
import numpy as np
import pytest
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QWidget

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.solvers import _running


class Gated:
    """A lazy image that cannot be read until its gate opens."""

    def __init__(self, data):
        self.shape, self.dtype, self.ndim, self.size = data.shape, data.dtype, data.ndim, data.size
        self._data, self.gate, self.reached = data, threading.Event(), threading.Event()

    def __getitem__(self, key):
        if threading.current_thread() is not threading.main_thread():
            self.reached.set()
            assert self.gate.wait(30)
        return self._data[key]


@pytest.fixture
def solving(bench, flat):
    """The gate of a solve that is under way."""
    image = Gated(flat.image)
    bench.open(image, flat.centres)
    bench.widget.segment_button.click()
    assert image.reached.wait(30)
    yield image.gate
    image.gate.set()


def test_labels_are_those_of_segment_and_a_rerun_updates_them(bench, flat):
    bench.open(flat.image, flat.centres)
    bench.segment()
    np.testing.assert_array_equal(bench.labels, pq.segment(flat.image, flat.centres).labels)
    assert bench.widget.status.line.text().startswith("6 objects, ")
    layers = list(bench.viewer.layers)
    bench.set(gap=4)
    bench.segment()
    assert list(bench.viewer.layers) == layers
    apart = pq.segment(flat.image, flat.centres, pq.Settings(gap=4))
    np.testing.assert_array_equal(bench.labels, apart.labels)


def test_outputs_follow_the_image(bench, solid):
    placement = {"scale": (2, 1, 1), "translate": (5, -30, 7), "rotate": 30, "units": ("um",) * 3}
    image = bench.open(solid.image, **placement)
    world = [image.data_to_world(centre) for centre in solid.centres]
    bench.viewer.add_points(1000 * np.array(world), units=("nm",) * 3)
    bench.segment()
    assert bench.matches(solid.labels)
    image.translate = (1, 2, 3)
    for name in ("labels", "surfaces", "unlabeled nodes"):
        assert bench[name].units == image.units
        assert bench[name].data_to_world((3, 4, 5)) == pytest.approx(image.data_to_world((3, 4, 5)))


def test_surfaces_are_coloured_like_the_labels(bench, solid):
    bench.open(solid.image, solid.centres, scale=solid.spacing)
    bench.segment()
    bench["labels"].new_colormap(seed=3)
    vertices, colours = bench["surfaces"].vertices, bench["surfaces"].vertex_colors
    for label in range(1, 5):
        own = vertices[(colours == bench["labels"].get_color(label)).all(1)]
        assert bench.labels[tuple(own.mean(0).round().astype(int))] == label


def test_unlabeled_nodes_show_each_count(bench):
    for seed in range(20):  # Only an odd cycle of exclusions leaves nodes unlabeled.
        crowd = samples.nuclei((128, 128), 30, seed=seed)
        result = pq.segment(crowd.image, crowd.centres, pq.Settings(gap=5))
        if result.unlabeled.any():
            break
    assert result.unlabeled.any()
    bench.open(crowd.image, crowd.centres)
    bench.set(gap=5)
    bench.segment()
    nodes = bench["unlabeled nodes"]
    counts = result.unlabeled[result.unlabeled > 0].tolist()
    assert len(nodes.data) == sum(counts)
    assert nodes.features.groupby("label")["count"].first().tolist() == counts
    assert [int(text) for text in nodes.text.values if text] == counts
    assert f"{sum(counts):,} unlabeled" in bench.widget.status.line.text()


@pytest.mark.parametrize("axes", ["CZYX", "ZCYX"])
def test_channels(bench, solid, axes):
    axis = axes.index("C")
    image = np.stack([solid.image[::-1, ::-1], solid.image], axis)
    scale = np.insert(solid.spacing, axis, 1)
    bench.open(image, np.insert(solid.centres, axis, 0, axis=1), scale=scale)
    assert bench.widget.inputs.axes.currentData() == axes
    bench.set(channel=1)
    bench.segment()
    assert bench.matches(solid.labels, bench.labels if axis == 0 else bench.labels[:, 1])


def test_colour(bench, flat):
    stain = flat.image[..., None] / flat.image.max() * [120, 200, 60]
    bench.open((255 - stain).astype(np.uint8), flat.centres)
    bench.segment()
    assert bench.matches(flat.labels)


def test_a_time_lapse_segments_the_frame_in_view(bench, flat):
    centres = [np.insert(flat.centres[:count], 0, t, axis=1) for t, count in enumerate((2, 6))]
    bench.open(np.stack([flat.image] * 3), np.concatenate(centres), axis_labels=("t", "y", "x"))
    bench.viewer.dims.set_point(0, 1)
    bench.segment()
    assert [len(np.unique(frame)) - 1 for frame in bench.labels] == [0, 6, 0]
    bench.viewer.dims.set_point(0, 0)
    bench.segment()
    assert [len(np.unique(frame)) - 1 for frame in bench.labels] == [2, 6, 0]


def test_a_lazy_pyramid_is_segmented_at_full_resolution(bench, flat):
    bench.open([da.from_array(flat.image[::n, ::n], 32) for n in (1, 2)], flat.centres)
    bench.segment()
    np.testing.assert_array_equal(bench.labels, pq.segment(flat.image, flat.centres).labels)


def test_the_radius_feature_overrides_the_size(bench, flat):
    bench.open(flat.image, flat.centres)
    radii = [4.0, *[np.nan] * 5]
    bench["centres"].features = {"radius": radii}
    bench.segment()
    expected = pq.segment(flat.image, flat.centres, radii=radii).labels
    assert (expected != pq.segment(flat.image, flat.centres).labels).any()
    np.testing.assert_array_equal(bench.labels, expected)


def test_a_probability_map_is_a_cost(bench, flat):
    bench.open(0.05 + 0.9 * (flat.labels > 0), flat.centres)
    bench.set(appearance="foreground_probability")
    bench.segment()
    assert bench.matches(flat.labels)


def test_each_surface_reads_its_own_layer(bench):
    distance = np.hypot(*np.mgrid[-40:40, -40:40])
    bench.open(100.0 * (distance < 25), [[40, 40]])
    nucleus = bench.viewer.add_image(100.0 * (distance < 12))
    bench.set(surfaces=2)
    bench.widget.inputs.inner_image.pick(nucleus)
    bench.segment()
    assert bench.matches(distance < 25, least=0.85)
    assert bench.matches(distance < 12, bench["inner labels"].data, least=0.85)
    bench.set(surfaces=1)
    bench.segment()
    assert "inner labels" not in bench.viewer.layers


@pytest.mark.parametrize("drawn_as", ["points", "paths"])
def test_tubes(bench, drawn_as):
    nerves = samples.nerve_bundle((14, 64, 64), 3)
    ids, points = nerves.centres[:, 0].astype(int), nerves.centres[:, 1:]
    bench.open(nerves.image)
    if drawn_as == "points":
        bench.viewer.add_points(points, features={"id": ids})
    else:
        bench.viewer.add_shapes([points[ids == i] for i in (1, 2, 3)], shape_type="path")
    bench.set(appearance="bright_rim", shape="tube", surfaces=2)
    bench.segment()
    assert bench.matches(nerves.labels)
    assert bench.matches(nerves.inner_labels, bench["inner labels"].data)


def test_the_search_radius_is_previewed_at_its_size(bench, flat):
    bench.open(flat.image, flat.centres[:1], scale=(0.5, 0.5))
    bench.set(max_radius=12)
    assert bench["search radius"].size.tolist() == [48]
    np.testing.assert_allclose(bench["search radius"].data, flat.centres[:1])
    bench.widget.settings.preview.click()
    assert "search radius" not in bench.viewer.layers


@pytest.mark.parametrize(
    ("typed", "value"), [("2,5", 2.5), ("3e-7", 3e-7), ("", None), ("-4", 9), ("0", 9), ("x", 9)]
)
def test_typing_a_length(bench, typed, value):
    field = bench.widget.settings.fields["radius"]
    field.set(9)
    field.lineEdit().setText(typed)
    field.interpretText()
    assert bench.widget.settings.get().radius == value


def test_every_field_has_a_tooltip(bench):
    fields = bench.widget.findChildren(QComboBox) + bench.widget.findChildren(QAbstractSpinBox)
    assert len(fields) > 15
    assert all(field.toolTip() for field in fields)


def test_centres_from_a_file_can_take_the_scale_of_the_image(bench, flat, tmp_path, plugins):
    bench.open(flat.image, flat.centres, scale=(3, 3))
    bench.viewer.layers.pop().save(tmp_path / "centres.csv")
    assert bench.widget.inputs.align.isHidden()
    bench.viewer.open(tmp_path / "centres.csv", plugin="napari")
    assert not bench.widget.inputs.align.isHidden()
    bench.press(bench.widget.inputs.align)
    bench.segment()
    assert bench.matches(flat.labels)


@pytest.mark.parametrize(
    ("centres", "cause"),
    [
        (None, "no centres"),
        (np.empty((0, 2)), "no centres"),
        ([[20, 20], [20, 500]], "outside"),
        ([[1, 20, 20]], "3 coordinates"),
    ],
)
def test_bad_centres_are_named_and_kept(bench, flat, centres, cause):
    bench.open(flat.image, centres)
    bench.segment()
    assert cause in bench.message
    assert "labels" not in bench.viewer.layers
    if centres is not None:
        np.testing.assert_array_equal(bench["centres"].data, centres)


def test_no_image(bench):
    bench.segment()
    assert "Open an image" in bench.message


def test_infinity_in_the_image(bench, flat):
    bench.open(np.where(flat.labels == 1, np.inf, flat.image), flat.centres)
    bench.segment()
    assert "infinite" in bench.message
    assert len(bench["centres"].data) == 6


def test_a_constant_image(bench):
    bench.open(np.ones((40, 40)), [[20, 20]])
    bench.segment()
    assert bench.widget.status.line.text().startswith("1 object, ")


@pytest.mark.filterwarnings("ignore:.*clicked twice")
def test_a_double_click_warns_and_gives_one_object(bench, flat):
    bench.open(flat.image, flat.centres[[0, 0]])
    bench.segment()
    assert "clicked twice" in bench.message
    assert np.unique(bench.labels).tolist() == [0, 1]


def test_too_large_a_problem_keeps_the_last_result(bench, solid, monkeypatch):
    bench.open(solid.image, solid.centres, scale=solid.spacing)
    bench.segment()
    before = bench.labels.copy()
    memory = _running.psutil.virtual_memory()._replace(available=10**8)
    monkeypatch.setattr(_running.psutil, "virtual_memory", lambda: memory)
    bench.set(rays=20_000, steps=1000)
    bench.segment()
    assert "GB of memory" in bench.message
    np.testing.assert_array_equal(bench.labels, before)


def test_cancel(bench, solving, flat):
    bench.widget.status.cancel.click()
    solving.set()
    bench.wait()
    assert "Cancelled" in bench.message
    assert "labels" not in bench.viewer.layers
    bench.segment()
    assert bench.matches(flat.labels)


def test_the_image_deleted_during_a_solve(bench, solving):
    bench.viewer.layers.remove("image")
    solving.set()
    bench.wait()
    assert "deleted" in bench.message
    assert [layer.name for layer in bench.viewer.layers] == ["centres"]


def test_the_centres_deleted_during_a_solve(bench, solving, flat):
    bench.viewer.layers.remove("centres")
    solving.set()
    bench.wait()
    assert bench.matches(flat.labels)


def test_the_widget_closed_during_a_solve(bench, solving):
    dock = QWidget()
    bench.widget.setParent(dock)
    bench.widget.setParent(None)  # As napari closes a dock.
    solving.set()
    bench.wait()
    assert [layer.name for layer in bench.viewer.layers] == ["image", "centres"]
    assert len(bench["centres"].data) == 6
