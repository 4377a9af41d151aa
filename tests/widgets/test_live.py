import threading

import numpy as np
import pytest
from napari.layers import Labels, Points, Shapes
from napari.utils.key_bindings import coerce_keybinding
from napari.utils.shortcuts import default_shortcuts
from qtpy.QtCore import QPoint, Qt

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.widgets._commands import ACTIONS, TOOLS

LABEL = "pqpbo_label"


@pytest.fixture
def live(bench, flat):
    """Five of six nuclei, segmented."""
    bench.open(flat.image, flat.centres[:5])
    bench.segment()
    return bench


def present(labels):
    return np.unique(labels)[1:].tolist()


def is_fresh(bench):
    """Whether the labels are those of a fresh solve of the centres layer."""
    centres, settings = bench["centres"], bench.session.answer.estimates
    ids = centres.features[LABEL].to_numpy()
    order = np.argsort(ids)
    radii = centres.features["radius"].to_numpy(float)[order]
    fresh = pq.segment(bench["image"].data, centres.data[order], settings, radii=radii)
    return np.array_equal(bench.labels, np.append(0, ids[order])[fresh.labels])


@pytest.mark.parametrize("seed", range(2))
def test_after_any_edits_the_layers_equal_a_fresh_solve(live, seed):
    rng, centres = np.random.default_rng(seed), live["centres"]
    for _ in range(25):
        edit, row = rng.integers(6), rng.integers(len(centres.data))
        if edit <= 1 or len(centres.data) < 3:
            centres.add(rng.uniform(5, 90, 2))
        elif edit == 2:
            centres.remove([row])
        elif edit == 3:
            moved = centres.data.copy()
            moved[row] = rng.uniform(5, 90, 2)
            centres.data = moved
        elif edit == 4:
            live.widget.run("undo")
            live.widget.run("redo")
        elif live.session.edits > 12:
            live.widget.run("undo")
        if rng.random() < 0.5:
            live.wait()
        else:
            live.qtbot.wait(1)
    live.wait()
    assert sorted(centres.features[LABEL]) == list(live.session.objects)
    assert is_fresh(live)


def test_fast_clicks_wait_for_nothing_and_show_only_the_last_result(live, flat):
    gate, shown = threading.Event(), []
    live.session.edit(lambda _notes: gate.wait(30))
    live.session.updated.connect(lambda: shown.append(present(live.labels)))
    live["centres"].add(flat.centres[5])
    live.qtbot.wait(10)
    live["centres"].remove([1])
    live.qtbot.wait(10)
    assert not shown
    gate.set()
    live.wait()
    assert shown == [[1, 3, 4, 5, 6]]


def test_labels_and_features_stay_with_their_objects(bench, flat):
    bench.open(flat.image, flat.centres)
    bench["centres"].features = {"kind": list("abcdef")}
    bench.segment()
    bench["centres"].remove([1])
    bench.wait()
    assert bench.matches(np.where(flat.labels == 2, 0, flat.labels))
    bench.run("undo")
    assert bench.matches(flat.labels)
    kinds = bench["centres"].features.sort_values(LABEL)["kind"]
    assert "".join(kinds) == "abcdef"


def test_replacing_the_features_keeps_the_objects(live):
    live.session.select([2])
    live.run("accept")
    live["centres"].features = {"radius": [4, *[np.nan] * 4]}
    live.wait()
    objects = live.session.objects
    assert (list(objects), objects[1].radius, objects[2].accepted) == ([1, 2, 3, 4, 5], 4, True)


def test_estimates_follow_the_clicks(bench):
    y, x = np.mgrid[:80, :160]
    large = [(40, 60), (40, 120)]
    discs = [np.hypot(y - 40, x - 15) < 6, *(np.hypot(y - a, x - b) < 22 for a, b in large)]
    bench.open(100.0 * np.any(discs, axis=0), [(40, 15)])
    bench.segment()
    first = bench.widget.settings.estimates.radius
    bench["centres"].add(large)
    bench.wait()
    assert bench.widget.settings.estimates.radius > 2 * first


def test_undo_restores_the_settings(live):
    before = live.labels.copy()
    live.set(gap=5)
    live.segment()
    assert (live.labels != before).any()
    live.run("undo")
    assert live.widget.settings.get().gap == 0
    np.testing.assert_array_equal(live.labels, before)
    live.run("redo")
    assert live.widget.settings.get() == pq.Settings(gap=5)


def test_an_accepted_object_never_changes(live):
    kept = live.labels == 1
    live.session.select([1])
    live.run("accept")
    live.set(gap=6, smoothness=10)
    live.segment()
    place = live["centres"].data.copy()
    live["centres"].data = place + np.where(live["centres"].features[[LABEL]] == 1, 2, 0)
    live.wait()
    assert "accepted" in live.message
    np.testing.assert_allclose(np.sort(live["centres"].data, 0), np.sort(place, 0))
    np.testing.assert_array_equal(live.labels == 1, kept)


def test_a_refused_click_leaves_no_point_and_blocks_no_other(live, flat):
    live.session.select([1])
    live.run("accept")
    live["centres"].add(flat.centres[0] + 2)
    live.wait()
    assert "accepted object 1" in live.message
    assert len(live["centres"].data) == 5
    live["centres"].add(flat.centres[5])
    live.wait()
    assert live.matches(flat.labels)


def test_merge_delete_and_undo(live):
    before = live.labels.copy()
    live.session.select([2])
    live.run("merge")
    assert "two or more" in live.message
    live.session.select([2, 4])
    live.run("merge")
    np.testing.assert_array_equal(live.labels == 2, np.isin(before, [2, 4]))
    live.run("delete")
    assert sorted(live["centres"].features[LABEL]) == present(live.labels) == [1, 3, 5]
    live.run("undo")
    live.run("undo")
    np.testing.assert_array_equal(live.labels, before)


def test_one_objects_own_radius(live):
    live.session.select([3])
    live.widget.correct.fields["radius"].set(4)
    live.wait()
    assert live["centres"].features.set_index(LABEL)["radius"].dropna().to_dict() == {3: 4}
    assert is_fresh(live)
    live.widget.correct.fields["smoothness"].set(9)
    live.wait()
    assert (live.session.objects[3].radius, live.session.objects[3].smoothness) == (4, 9)


def test_the_brush_accepts_and_is_undone(live):
    before, layer = live.labels.copy(), live["labels"]
    layer.brush_size = 5
    layer.paint(np.argwhere(before == 1)[0], 1)
    painted = live.labels == 1
    live.wait()
    live.set(gap=3)
    live.segment()
    assert painted.sum() > (before == 1).sum()
    np.testing.assert_array_equal(live.labels == 1, painted)
    assert live.session.objects[1].accepted
    live.run("undo")
    live.run("undo")
    np.testing.assert_array_equal(live.labels, before)


def test_painting_from_nothing(bench, flat):
    bench.open(flat.image)
    bench.run("brush")
    bench["labels"].paint((30, 30), 7)
    bench.wait()
    assert bench["centres"].features[LABEL].tolist() == [7]


@pytest.mark.parametrize("button", ["keep", "refit"])
def test_starting_from_another_tools_labels(bench, flat, button):
    bench.open(flat.image)
    bench.widget.files.labels.pick(bench.viewer.add_labels(flat.labels, name="cellpose"))
    bench.press(getattr(bench.widget.files, button))
    assert bench.matches(flat.labels)
    assert np.array_equal(bench.labels, flat.labels) == (button == "keep")
    assert len(bench["centres"].data) == 6


def test_the_table_sorts_and_is_linked_both_ways(bench, solid):
    image = bench.open(solid.image, solid.centres, scale=(1, 0.5, 0.5), units=("um",) * 3)
    bench.segment()
    table, volumes = bench.widget.correct.table, np.bincount(bench.labels.ravel())[1:] / 4
    assert table.model().headerData(2, Qt.Orientation.Horizontal) == "Volume\nµm³"
    table.sortByColumn(2, Qt.SortOrder.DescendingOrder)
    assert table.labels == (np.argsort(-volumes) + 1).tolist()
    assert table.model().index(0, 2).data() == f"{volumes.max():,.0f}"
    table.selectRow(1)
    here = np.round(image.world_to_data(bench.viewer.dims.point)).astype(int)
    assert bench.labels[tuple(here)] == bench["labels"].selected_label == table.labels[1]
    bench.run("move")
    bench["centres"].selected_data = {0}
    assert [table.labels[index.row()] for index in table.selectionModel().selectedRows()] == [1]


def test_review_goes_from_most_to_least_doubtful(live):
    doubts = live.session.table.set_index("label")["doubt"]
    visited = []
    for _ in range(5):
        live.run("next")
        visited += live.session.selected
    assert doubts[visited].tolist() == sorted(doubts, reverse=True)
    for _ in range(5):
        live.run("next")
        live.run("accept")
    live.run("next")
    assert "Every object is accepted" in live.message


def test_centres_are_carried_to_the_next_frame(bench, flat):
    movie = np.stack([np.roll(flat.image, 2 * t, axis=1) for t in range(3)])
    bench.open(movie, axis_labels=("t", "y", "x"))
    bench.viewer.add_points(flat.centres, name="without time")
    bench.viewer.dims.set_point(0, 0)
    bench.segment()
    bench.run("carry")
    assert bench.viewer.dims.point[0] == 1
    assert bench.matches(np.roll(flat.labels, 2, axis=1), bench.labels[1])
    bench.session.select([2])
    bench.run("delete")
    assert [len(present(frame)) for frame in bench.labels] == [6, 5, 0]
    bench.viewer.dims.set_point(0, 0)
    bench.run("undo")
    assert bench.viewer.dims.point[0] == 1
    bench.run("undo")
    assert [len(present(frame)) for frame in bench.labels] == [6, 0, 0]
    assert bench["centres"].data[:, 0].tolist() == [0] * 6


@pytest.mark.parametrize("kind", [Points, Shapes])
def test_tubes_are_live(bench, kind):
    nerves = samples.nerve_bundle((14, 64, 64), 3)
    ids, points = nerves.centres[:, 0].astype(int), nerves.centres[:, 1:]
    bench.open(nerves.image)
    if kind is Points:
        layer = bench.viewer.add_points(points, features={"id": 10 * ids})
    else:
        layer = bench.viewer.add_shapes([points[ids == i] for i in (1, 2, 3)], shape_type="path")
    bench.set(appearance="bright_rim", shape="tube")
    bench.segment()
    before = bench.labels.copy()
    layer.remove(np.flatnonzero(layer.features[LABEL] == 2).tolist())
    bench.wait()
    assert present(bench.labels) == [1, 3]
    bench.run("undo")
    bench.segment()
    np.testing.assert_array_equal(bench.labels, before)
    if kind is Points:
        assert sorted(layer.features["id"]) == sorted(10 * ids)


def test_deleted_layers_come_back(live):
    before = live.labels.copy()
    live.viewer.layers.remove("labels")
    live.viewer.layers.remove("centres")
    live.press(live.widget.inputs.new)
    assert len(live["centres"].data) == 5
    live.segment()
    np.testing.assert_array_equal(live.labels, before)


def test_looking_at_another_image_keeps_the_annotation(live, flat):
    session = live.session
    live.widget.inputs.image.pick(live.viewer.add_image(flat.image[::-1], name="other"))
    live.run("boundary")
    assert live.session is session
    live.segment()
    assert live.session.source.layer.name == "other"


def test_a_new_voxel_size_leaves_corrected_labels_alone(live):
    live.session.select([1])
    live.run("accept")
    old = live["labels"]
    before = old.data.copy()
    for name in ("image", "centres"):
        live[name].scale = (1, 2)
    live.segment()
    np.testing.assert_array_equal(old.data, before)
    assert live.session.results.layer("labels") is not old


def test_keys_clash_with_none_of_naparis_and_are_released(bench):
    ours = [coerce_keybinding(command.key) for command in (TOOLS | ACTIONS).values()]
    theirs = {key for keys in default_shortcuts.values() for key in keys}
    theirs |= {key for kind in (Labels, Points, type(bench.viewer)) for key in kind.class_keymap}
    same_meaning = {coerce_keybinding(ACTIONS[name].key) for name in ("undo", "redo", "delete")}
    assert len(set(ours)) == len(ours)
    assert set(ours) & theirs <= same_meaning
    assert set(bench.viewer.keymap) == set(ours)
    bench.widget.close()
    assert not bench.viewer.keymap


def test_sections_follow_the_selected_object_and_take_corrections(bench, solid):
    bench.open(solid.image, solid.centres, scale=solid.spacing)
    bench.segment()
    bench.session.select([2])
    bench.run("outside")
    depths = np.flatnonzero((bench.labels == 2).any((1, 2)))
    xz = bench.widget.correct.sections.views[1]
    middle = xz.rect().center()
    picture = xz.grab().toImage()
    outline = [
        y for y in range(xz.height()) if picture.pixelColor(middle.x(), y).name() == "#ffff00"
    ]
    bench.qtbot.mouseClick(xz, Qt.MouseButton.LeftButton, pos=QPoint(middle.x(), outline[0] + 2))
    bench.wait()
    ((kind, point),) = bench.session.objects[2].marks
    assert kind == "outside"
    assert point[0] == pytest.approx(depths[0], abs=1)
    assert bench.labels[tuple(map(int, point))] != 2
