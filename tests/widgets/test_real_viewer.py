"""With the mouse and the keys, on a real canvas."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
from qtpy.QtCore import Qt
from skimage.segmentation import expand_labels

from napari_pqpbo import samples
from napari_pqpbo.widgets.plugin import samples as menu_samples
from napari_pqpbo.widgets.plugin.commands import open_demo

SHIFT, CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier
PLACED_3D = {"scale": (1, 0.5, 0.5), "translate": (3, 40, -15), "units": ("um",) * 3}


def test_opening_the_dock_and_clicking_gives_an_outline(screen, flat):
    screen.open(flat.image)
    screen.reopen()
    assert screen.widget.hint.text() == "Click in each object."
    screen.click(flat.centres[0])
    assert screen.matches(flat.labels == 1, least=0.8)
    assert screen.widget.status.line.text() == "1 object: proven optimal; 0 unlabeled nodes"
    screen.drag(flat.centres[1], flat.centres[2])
    assert len(screen.objects) == 1


def test_the_dock_fits_a_small_screen(screen, solid):
    screen.open(solid.image, solid.centres)
    widget = screen.widget
    screen.viewer.window.resize(1366, 700)
    for fold in (None, widget.measure_fold, widget.folder_fold, widget.fold):
        fold and fold.handle.click()
        screen.qtbot.wait(20)
        assert widget.window().height() <= 700
        assert widget.table.visibleRegion().boundingRect().height() >= 50
        assert fold or widget.sections.views[0].height() >= 140
        assert screen.widget.minimumSizeHint().height() <= 590
        assert screen.widget.minimumSizeHint().width() <= 380


def test_five_clicks_learn_find_the_rest_and_undo(screen):
    sample = samples.nuclei((160, 160), 14, radius=9)
    screen.open(sample.image)
    for centre in sample.centres[:5]:
        screen.click(centre)
        screen.key(Qt.Key.Key_O, SHIFT)  # The user's taste is more generous.
        screen.key(Qt.Key.Key_O, SHIFT)
    screen.press(screen.widget.buttons["learn"])
    assert screen.message.startswith("Learned from 5 examples; IoU on examples left out")
    before = screen.labels.copy()
    screen.press(screen.widget.buttons["find"])
    assert (len(screen.objects), screen.message) == (14, "Found 9 more.")
    found = screen.labels > 5
    assert found.sum() > 1.05 * np.count_nonzero(sample.labels > 5)
    assert (expand_labels(sample.labels, 4)[found] > 0).all()
    screen.widget.strictness.setValue(5)
    screen.widget.strictness.setValue(60)
    screen.wait()
    assert len(screen.objects) == 14
    screen.key(Qt.Key.Key_Z, CONTROL)
    np.testing.assert_array_equal(screen.labels, before)


def test_scribbles_start_from_the_click_and_follow_each_stroke(screen):
    y, x = np.mgrid[:80, :120]
    body, arm = np.hypot(y - 40, x - 30) < 16, (abs(y - 62) < 3) & (abs(x - 50) < 25)
    link = (abs(y - 56) < 6) & (abs(x - 28) < 3)
    screen.open((body | arm | link) + np.random.default_rng(0).normal(0, 0.1, y.shape))
    screen.key(Qt.Key.Key_D, SHIFT)
    screen.drag((36, 26), (44, 34))
    first = screen.labels.copy()
    assert (screen.matches(body, least=0.8), screen.accepted) == (True, [1])
    screen.drag((62, 30), (62, 70))
    screen.drag((45, 28), (62, 28))
    assert screen.matches(body | arm | link, least=0.9)
    screen.drag((55, 60), (70, 60), SHIFT)
    assert (screen.labels[62, 40], screen.labels[62, 60]) == (1, 0)
    for _ in range(3):
        screen.key(Qt.Key.Key_Z, CONTROL)
    np.testing.assert_array_equal(screen.labels, first)
    screen.key(Qt.Key.Key_W)
    assert screen.viewer.scene.camera.mouse_pan


def test_a_huge_pyramid_is_clicked_painted_and_searched(screen, dialog, tmp_path):
    tile = np.uint8(np.hypot(*np.mgrid[:2048, :2048] % 256 - 128) < 30)
    levels = [
        da.map_blocks(lambda k=k: tile[::k, ::k], chunks=((2048 // k,) * 50,) * 2, dtype=np.uint8)
        for k in (1, 8)
    ]
    screen.open([*levels, np.zeros((800, 800), np.uint8)], contrast_limits=(0, 1))
    far = np.array([90_240, 80_256])
    screen.viewer.scene.camera.center, screen.viewer.scene.camera.zoom = far, 2
    screen.wait(until=lambda: screen["image"].data_level == 0)
    screen.click(far)
    assert screen.document.rows[1].columns["area"] == pytest.approx(900 * np.pi, rel=0.05)
    screen.key(Qt.Key.Key_G, SHIFT)
    screen.drag(far, far + (0, 60))
    assert (screen.labels[0][tuple(far + (0, 55))], screen.accepted) == (1, [1])
    screen.key(Qt.Key.Key_Z, CONTROL)
    assert screen.labels[0][tuple(far + (0, 55))] == 0
    screen.run("find")
    assert 10 < len(screen.objects) < 200
    dialog(tmp_path / "labels.zarr")
    screen.choose(screen.widget.files.export, "Labels")
    assert screen.message.startswith("Saved")


def test_the_demo(screen):
    open_demo(screen.viewer, "nuclei-2d")
    screen.wait()
    assert ("80 objects" in screen.widget.status.line.text(), screen.labels.max()) == (True, 80)


def test_the_nerve_sample_brings_its_settings(bench, plugins):
    bench.open(np.zeros((8, 8)))
    bench.viewer.open_sample("napari-pqpbo", "nerves")
    bench.wait()
    settings = bench.document.state.chosen
    assert (settings.shape, settings.surfaces, settings.appearance) == ("tube", 2, "bright_rim")
    assert not bench.widget.offer.isHidden()


def test_one_sample_has_unlabeled_nodes_and_shows_their_counts(bench, plugins):
    bench.viewer.open_sample("napari-pqpbo", "crowded")
    bench.wait()
    bench.press(bench.widget.offer)
    counts = bench.measured().set_index("label")["unlabeled"]
    assert counts.sum() > 0
    for wanted in (counts[counts > 0], counts):
        shown = bench["unlabeled nodes"].features
        assert shown[shown.text != ""].set_index("label")["count"].to_dict() == wanted.to_dict()
        assert (shown.text == "").sum() == counts.sum()
        bench.more("Show counts of 0")


def test_cells3d_opens_as_two_calibrated_layers(bench, plugins, monkeypatch):
    monkeypatch.setattr(skimage.data, "cells3d", lambda: np.arange(240).reshape(6, 2, 4, 5))
    bench.viewer.open_sample("napari-pqpbo", "cells3d")
    assert bench["nuclei"].data[0, 0, 0] == 20
    bench.wait()
    assert bench.document.source.layer.name == "nuclei"
    assert bench["nuclei"].scale.tolist() == [0.29, 0.26, 0.26]


def test_a_sample_that_cannot_be_downloaded_says_so(monkeypatch):
    def offline():
        raise ConnectionError

    monkeypatch.setattr(skimage.data, "human_mitosis", offline)
    with pytest.raises(ConnectionError, match="need no network"):
        menu_samples.human_mitosis()


def rim(labels, label, slice_index):
    """The last voxel of an object along x, through its middle, on a slice."""
    y, x = np.nonzero(labels[slice_index] == label)
    row = int(np.median(y))
    return np.array([slice_index, row, x[y == row].max()])


def test_correcting_on_slices_with_mouse_and_keys(screen, solid):
    screen.open(solid.image, **PLACED_3D)
    screen.key(Qt.Key.Key_W)
    for centre in solid.centres:
        screen.click(centre.round(), wait=False)
    screen.wait()
    assert screen.matches(solid.labels)
    first, middle = screen.labels.copy(), solid.centres[0].round().astype(int)

    screen.key(Qt.Key.Key_Q)
    screen.click(middle)
    assert screen.document.selected == [1]
    edge = rim(first, 1, middle[0])
    screen.key(Qt.Key.Key_G)
    screen.click(edge - [0, 0, 3.5])
    assert screen.labels[tuple(edge - [0, 0, 1])] != 1
    assert screen.labels[tuple(edge - [0, 0, 6])] == 1
    assert (screen.labels != first).any((1, 2)).sum() > 1
    screen.key(Qt.Key.Key_Z, CONTROL)
    np.testing.assert_array_equal(screen.labels, first)

    screen.key(Qt.Key.Key_H)
    screen.click(edge + [0, 0, 2])
    assert screen.labels[tuple(edge + [0, 0, 2])] == 1
    screen.key(Qt.Key.Key_H, SHIFT)
    screen.click(edge - [0, 0, 2])
    assert "cannot hold" in screen.message
    screen.key(Qt.Key.Key_U, SHIFT)
    np.testing.assert_array_equal(screen.labels, first)

    screen.key(Qt.Key.Key_G, SHIFT)
    screen.drag(edge, edge + [0, 0, 2])
    assert screen.objects[1].accepted
    assert screen.labels[tuple(edge + [0, 0, 2])] == 1
    screen.key(Qt.Key.Key_Z, CONTROL)
    assert not screen.objects[1].accepted

    screen.key(Qt.Key.Key_W, SHIFT)
    screen.drag(middle, middle + [0, 2, 0])
    np.testing.assert_allclose(screen.objects[1].centre, [middle + [0, 2, 0]], atol=0.5)

    screen.key(Qt.Key.Key_U)
    screen.click(edge - [0, 0, 2])
    assert screen.labels[tuple(edge - [0, 0, 2])] == 5
    screen.key(Qt.Key.Key_Q)
    screen.click(edge - [0, 0, 2])
    screen.click(middle + [0, 2, 0], modifier=SHIFT)
    screen.key(Qt.Key.Key_J)
    assert list(screen.objects) == [1, 2, 3, 4]

    screen.key(Qt.Key.Key_N)
    screen.key(Qt.Key.Key_K)
    assert len(screen.accepted) == 2
    screen.key(Qt.Key.Key_Delete)
    assert len(screen.objects) == 3


def test_clicks_in_the_3d_view_find_their_depth(screen):
    balls = np.array([(6, 16, 16), (17, 44, 46)])
    offsets = (np.moveaxis(np.indices((24, 64, 64)), 0, -1) - balls[:, None, None, None]) * (
        2,
        1,
        1,
    )
    truth = np.tensordot([1, 2], np.linalg.norm(offsets, axis=-1) < 9, 1)
    screen.open(100.0 * (truth > 0), **PLACED_3D)
    screen.viewer.dims.ndisplay = 3
    screen.viewer.scene.camera.angles = (10, 20, 15)
    screen.key(Qt.Key.Key_W)
    for ball in balls:
        screen.click(ball)
    np.testing.assert_allclose(screen["centres"].data, balls, atol=2)
    assert screen.matches(truth)
    screen.click((12, 52, 10))
    assert "no object" in screen.message
    assert len(screen["centres"].data) == 2

    screen.key(Qt.Key.Key_Q)
    screen.click(balls[0])
    screen.key(Qt.Key.Key_Delete)
    np.testing.assert_allclose(screen["surfaces"].vertices.mean(0), balls[1], atol=1)


@pytest.mark.parametrize("drawn_as", ["clicks", "paths"])
def test_tubes_are_drawn_across_slices(screen, drawn_as):
    nerves = samples.nerve_bundle((14, 64, 64), 2)
    paths = [nerves.centres[nerves.centres[:, 0] == tube, 1:] for tube in (1, 2)]
    screen.open(nerves.image, **PLACED_3D)
    screen.set(appearance="bright_rim")
    if drawn_as == "paths":
        screen.viewer.add_shapes(paths, shape_type="path", **PLACED_3D)
        screen.press(screen.widget.offer)
    else:
        screen.set(shape="tube")
        for path in paths:
            for point in path:
                screen.click(point)
            screen.key(Qt.Key.Key_Escape)
    assert screen.matches(nerves.labels)


def test_entering_3d_by_key_with_the_mouse_on_the_labels(screen, solid):
    screen.open(solid.image, solid.centres)
    screen.wait(until=lambda: len(screen["labels"].features))
    screen.viewer.layers.selection.active, screen.viewer.mouse_over_canvas = screen["labels"], True
    screen.viewer.dims.ndisplay = 3
    screen.wait()
    assert len(screen["surfaces"].data[0])
