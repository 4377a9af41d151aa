"""The dock's abilities, on a viewer with no canvas."""

import threading
from types import SimpleNamespace

import dask.array as da
import numpy as np
import psutil
import pytest
from napari.layers import Points
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QSlider
from skimage.segmentation import expand_labels

import napari_pqpbo as pq
from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.widgets.session import reshaping


@pytest.fixture
def live(bench, flat):
    bench.open(flat.image, flat.centres)
    return bench


@pytest.fixture
def solving(bench, flat, monkeypatch):
    """A first solve that goes on once this event is set."""
    go, update = threading.Event(), ViewedAnnotation.update

    def held(notes, progress, overdrawn):
        go.wait()
        if progress:
            progress(0)
        return update(notes, progress, overdrawn)

    bench.open(flat.image)
    monkeypatch.setattr(ViewedAnnotation, "update", held)
    bench.viewer.add_points(flat.centres, name="clicks")
    bench.widget.segment()
    yield go
    go.set()


def test_labels_are_those_of_segment_and_follow_the_settings(live, flat):
    first = pq.segment(flat.image, flat.centres).labels
    np.testing.assert_array_equal(live.labels, first)
    live.set(gap="3 px", costs="classic")
    expected = pq.segment(flat.image, flat.centres, pq.Settings(gap=3, costs="classic")).labels
    np.testing.assert_array_equal(live.labels, expected)
    for _ in range(2):
        live.run("undo")
    np.testing.assert_array_equal(live.labels, first)
    live.set(gap="wide")
    assert "must be a number" in live.message


def test_an_automatic_choice_shows_what_it_chose(bench, flat):
    bench.open(np.stack([0 * flat.image, flat.image]), np.insert(flat.centres, 0, 0, axis=1))
    fields = bench.widget.settings.fields
    bench.widget.settings.refresh()
    assert (fields["costs"].current_choice, fields["channel"].current_choice) == (
        "auto (learned)",
        "auto (1)",
    )
    assert fields["rays"].native.placeholderText() == "auto (96)"
    assert bench.matches(flat.labels)


def test_every_control_explains_itself(live):
    kinds = (QAbstractButton, QComboBox, QLineEdit, QSlider)
    controls = [each for kind in kinds for each in live.widget.findChildren(kind)]
    own = [each for each in controls if not live.widget.table.isAncestorOf(each)]
    assert [each for each in own if not each.toolTip()] == []
    merge = live.widget.buttons["merge"]
    assert (merge.isEnabled(), "Select two" in merge.toolTip()) == (False, True)


def test_a_proof_does_not_stand_alone_over_doubtful_outlines(bench):
    bench.open(np.random.default_rng(0).normal(size=(60, 60)), [(30, 30)])
    assert "proven optimal, but 1 doubtful" in bench.widget.status.line.text()


def test_outputs_follow_the_image(bench, flat):
    image = bench.open(flat.image, flat.centres, scale=(2, 2), translate=(5, -7), rotate=30)
    assert bench.matches(flat.labels)
    image.translate = (1, 1)
    for name in ("labels", "centres"):
        np.testing.assert_allclose(bench[name].data_to_world((9, 4)), image.data_to_world((9, 4)))
    image.data = flat.image[:, ::-1]
    bench.wait()
    np.testing.assert_array_equal(bench.labels, pq.segment(image.data, flat.centres).labels)
    image.data = flat.image[:50]
    bench.wait()
    assert not bench.objects


def test_surfaces_take_the_place_of_labels_in_3d(bench, solid):
    bench.open(solid.image, solid.centres, scale=solid.spacing)
    bench.viewer.dims.ndisplay = 3
    assert (bench["surfaces"].visible, bench["labels"].visible) == (True, False)
    bench.run("delete", 2, 3, 4)
    shades = bench["surfaces"].vertex_colors[:, :3] / bench["labels"].get_color(1)[:3]
    np.testing.assert_allclose(shades, shades[:, [0, 0, 0]], rtol=1e-4)
    assert shades[bench["surfaces"].vertices[:, 0].argmin(), 0] > 1.2 * shades.min()
    bench.more("Show surfaces")
    assert (bench["surfaces"].visible, bench["labels"].visible) == (False, True)


def test_colour_and_lazy_pyramids(bench, flat):
    bench.open(np.dstack([flat.image // 256] * 3).astype(np.uint8), flat.centres)
    assert bench.matches(flat.labels)
    bench.open([da.from_array(flat.image[::k, ::k]) for k in (1, 2)], flat.centres)
    assert bench.matches(flat.labels)


def test_each_frame_has_its_objects_and_all_follow_the_settings(bench, flat):
    bench.open(np.stack([flat.image] * 3), axis_labels=("t", "y", "x"))
    bench.viewer.dims.set_point(0, 0)
    bench.outline(flat.centres)
    bench.run("carry")
    assert (bench.labels.max((1, 2)).tolist(), bench.document.frame) == ([6, 6, 0], (1,))
    before = bench.labels[0].copy()
    bench.set(gap=4)
    np.testing.assert_array_equal(bench.labels[0], bench.labels[1])
    assert (bench.labels[0] != before).any()
    bench.viewer.dims.set_point(0, 2)
    assert (bench.objects, len(bench["centres"].data)) == ({}, 0)
    for _ in range(2):
        bench.run("undo")
    assert (bench.labels.max((1, 2)).tolist(), bench.document.frame) == ([6, 0, 0], (1,))


def test_other_axes_have_their_own_annotation(bench, solid):
    bench.open(solid.image, solid.centres)
    axes = bench.widget.image.axes
    for reading, count in (("TYX", 0), ("ZYX", 4)):
        axes.setCurrentIndex(axes.findData(reading))
        axes.activated.emit(0)
        assert len(bench.objects) == count


def test_the_inner_surface_may_read_another_layer(bench, flat):
    cells = expand_labels(flat.labels, 5)
    inner = bench.open(flat.image, name="nuclei")
    bench.open(100.0 * (cells > 0), flat.centres)
    bench.set(appearance="bright")
    bench.set(surfaces=2, inner=inner)
    assert not bench.message
    both = pq.Settings(appearance="bright", surfaces=2, channel=0, inner_channel=1)
    joined = pq.segment(np.stack([100.0 * (cells > 0), flat.image]), flat.centres, both, None, 0)
    np.testing.assert_array_equal(bench.labels, joined.labels)
    assert bench.matches(flat.labels, bench["inner labels"].data, least=0.5)
    bench.run("undo")
    assert (bench.document.state.chosen.surfaces, len(bench.objects)) == (1, 6)
    bench.run("redo")
    np.testing.assert_array_equal(bench["inner labels"].data, joined.inner_labels)
    bench.set(surfaces=1)
    assert "inner labels" not in bench.names


def test_the_centres_layer_can_be_edited(live, flat):
    layer = live["centres"]
    layer.remove([0])
    layer.add(flat.centres[0])
    layer.data = layer.data + 1
    live.wait()
    assert sorted(item.centre[0].tolist() for item in live.objects.values()) == sorted(
        (flat.centres + 1).tolist()
    )
    layer.add((-9, 0))
    live.wait()
    assert ("outside the image" in live.message, len(layer.data)) == (True, 6)


def test_a_click_on_an_object_selects_it_unless_it_splits_it(live, flat):
    live.click(flat.centres[1] + 1)
    live.run("accept")
    live.click(flat.centres[1] + 6)
    assert (live.accepted, len(live.objects)) == ([2], 6)
    live.click(flat.centres[0] + 6)
    assert live.document.selected == [7]
    live.run("merge", 1, 7)
    assert (live.accepted, live.document.selected) == ([1, 2], [1])


def test_one_objects_own_radius(bench):
    distance = np.hypot(*np.mgrid[-45:45, -45:45])
    bench.open(1.0 * (distance < 8) + (distance < 30))
    bench.click((45, 45))
    for radius in (8, 30):
        bench.set(own=True, radius=radius)
        assert bench.document.rows[1].columns["radius"] == pytest.approx(radius, abs=1.5)
    bench.set(max_radius=20)
    assert bench["marks"].size.max() == pytest.approx(50, abs=6)
    assert 40 in bench["marks"].size


def test_other_outlines_are_larger_or_smaller(live):
    sizes = [(live.labels == 1).sum()]
    for name in ("smaller", "smaller", "larger"):
        live.run(name, 1)
        sizes.append((live.labels == 1).sum())
    assert sizes[0] > sizes[1] > sizes[2] < sizes[3]


def test_a_sharp_object_can_still_be_made_larger_and_smaller(bench):
    y, x = np.mgrid[:50, :50]
    bench.open(100.0 * (np.hypot(y - 25, x - 25) < 8), np.array([[25.0, 25.0]]))
    sizes = [(bench.labels == 1).sum()]
    for name in ["larger"] * 4 + ["smaller"] * 4:
        bench.run(name, 1)
        sizes.append((bench.labels == 1).sum())
    assert np.sign(np.diff(sizes)).tolist() == [1] * 4 + [-1] * 4


@pytest.mark.parametrize(("entry", "accepted"), [("Keep the objects", 6), ("Outline anew", 0)])
def test_starting_from_another_tools_labels(bench, flat, entry, accepted):
    bench.open(flat.image)
    bench.viewer.add_labels(flat.labels, name="theirs")
    bench.more(entry, "theirs")
    assert (bench.matches(flat.labels), len(bench.accepted)) == (True, accepted)


@pytest.mark.parametrize("edit", ["larger", "smaller", "scribble", "brush"])
def test_reshaping_keeps_the_inner_part(bench, edit):
    distance = np.hypot(*np.mgrid[-45:45, -45:45])
    bench.open(1.0 * ((distance < 24) & (distance > 16)))
    bench.set(surfaces=2, appearance="bright_rim")
    bench.click((45, 45))
    outer, inner = bench.labels.copy(), bench["inner labels"].data.copy()
    bench.run(edit)
    if edit == "scribble":
        bench.drag((45, 64), (45, 74))
    elif edit == "brush":
        bench["labels"].brush_size = 24
        bench["labels"].paint((45, 64), bench["labels"].selected_label)
        bench.wait()
    assert (bench.accepted, inner.any(), (bench.labels != outer).any()) == ([1], True, True)
    np.testing.assert_array_equal(bench["inner labels"].data, inner)
    for bench.viewer.dims.ndisplay in (3, 2):
        assert not bench["inner labels"].editable


def test_a_larger_outline_takes_in_no_neighbour(bench):
    y, x = np.mgrid[:60, :80]
    bench.open(1.0 * (np.hypot(y - 30, abs(x - 40) - 9) < 12), [(30, 30), (30, 50)])
    for _ in range(12):
        bench.run("larger", 1)
    assert list(bench.objects) == [1, 2]


@pytest.mark.parametrize("leak", [np.s_[30:40, 25:40], np.s_[5:35, 5:25]], ids=["neighbour", "far"])
def test_a_cut_that_has_leaked_is_no_larger_outline(bench, leak, monkeypatch):
    y, x = np.mgrid[:70, :120]
    small, long = np.hypot(y - 35, x - 22) < 10, np.hypot((y - 35) / 8, (x - 62) / 31) < 1
    bench.open(1.0 * (small | long))
    bench.viewer.add_labels(np.where(small, 1, 2 * long), name="theirs")
    bench.more("Outline anew", "theirs")
    before = bench.labels == 1
    cut = before.copy()
    cut[leak] = True
    region = SimpleNamespace(mask=cut, voxels=np.argwhere(cut))
    monkeypatch.setattr(reshaping, "alternatives", lambda *_: [region])
    bench.run("larger", 1)
    np.testing.assert_array_equal(bench.labels == 1, expand_labels(before, 1.49))


def test_suggestions_are_thinned_out_and_taken(bench, flat):
    bench.open(flat.image, flat.centres[:2])
    bench.more("Suggest", "peaks")
    under = flat.labels[tuple(bench["suggestions"].data.round().astype(int).T)]
    assert sorted(under[under > 0]) == [3, 4, 5, 6]
    bench["suggestions"].remove(np.flatnonzero(under < 4).tolist())
    bench.press(bench.widget.offer)
    assert (len(bench.objects), bench.widget.tools.tool) == (5, "add")


def test_centres_from_a_file_take_the_scale_of_the_image(bench, flat, tmp_path, plugins):
    Points(flat.centres).save(str(tmp_path / "c.csv"))
    bench.open(flat.image, scale=(0.3, 0.3))
    bench.viewer.open(tmp_path / "c.csv", plugin="napari")
    bench.press(bench.widget.offer)
    assert bench.matches(flat.labels)


def test_the_table_sorts_and_is_linked_both_ways(live):
    table, rows = live.widget.table, live.document.rows
    table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    assert table.labels == sorted(rows, key=lambda label: -rows[label].columns["area"])
    table.selectRow(0)
    assert live.document.selected == table.labels[:1]
    live.document.select([table.labels[3]])
    assert [index.row() for index in table.selectionModel().selectedRows()] == [3]


def test_sections_follow_the_selected_object_and_take_corrections(bench, solid):
    bench.open(solid.image, solid.centres, scale=solid.spacing)
    bench.run("outside", 2)
    depths = np.flatnonzero((bench.labels == 2).any((1, 2)))
    xz = bench.widget.sections.views[1]
    middle, picture = xz.rect().center(), xz.grab().toImage()
    outline = [
        y for y in range(xz.height()) if picture.pixelColor(middle.x(), y).name() == "#ffff00"
    ]
    bench.qtbot.mouseClick(xz, Qt.MouseButton.LeftButton, pos=QPoint(middle.x(), outline[0] + 2))
    bench.wait()
    ((kind, point),) = bench.objects[2].marks
    assert (kind, point[0]) == ("outside", pytest.approx(depths[0], abs=1))
    assert bench.labels[tuple(map(int, point))] != 2


def test_bad_input_is_named_as_plain_text(bench, flat):
    bench.run("find")
    assert "Open an image" in bench.message
    bench.open(np.where(flat.labels == 1, np.inf, flat.image), flat.centres)
    assert "infinite" in bench.message
    bench.open(flat.image)
    bench.viewer.add_points([(5, 5), (500, 5)], name="<b>far</b>")
    bench.press(bench.widget.offer)
    label = bench.widget.status.message
    assert "row 1 of '<b>far</b>'" in label.text()
    assert label.textFormat() == Qt.TextFormat.PlainText


def test_too_large_a_problem_keeps_the_last_result(bench, solid, monkeypatch):
    bench.open(solid.image, solid.centres, scale=solid.spacing)
    bench.set(steps=1000)
    before = bench.labels.copy()
    memory = psutil.virtual_memory()._replace(available=10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    bench.set(rays=20_000)
    assert ("GB of memory" in bench.message, bench.document.state.chosen.rays) == (True, None)
    np.testing.assert_array_equal(bench.labels, before)


def test_cancel(bench, solving):
    bench.widget.status.cancel.click()
    solving.set()
    bench.wait()
    assert (bench.message, bench.objects) == ("Cancelled.", {})
    bench.press(bench.widget.offer)
    assert len(bench.objects) == 6


def test_the_image_deleted_during_a_solve(bench, solving, autosaves):
    bench.viewer.layers.remove("image")
    solving.set()
    bench.wait()
    assert (bench.names, len(list(autosaves.iterdir()))) == (["clicks"], 1)


def test_the_dock_closed_during_a_solve(bench, solving, flat):
    bench.widget.close()
    solving.set()
    bench.wait()
    assert bench.matches(flat.labels)
