"""Each image owns one annotation, which nothing drops unasked. All on a real viewer."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Labels

from napari_pqpbo import samples
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.tiff import write_tiff
from napari_pqpbo.widgets.session.autosave import recoverable


def labels_layers(screen):
    return [layer for layer in screen.viewer.layers if isinstance(layer, Labels)]


def test_starting_again_can_be_undone_and_autosaves_are_listed(screen, flat, autosaves):
    recovery = screen.widget.recovery
    for count in (2, 0, 4):
        screen.open(flat.image, flat.centres[: count or 1])
        screen.more("Remove all")
        assert not screen.labels.any()
        if count:
            screen.run("undo")
        screen.viewer.layers.clear()
        screen.wait()
    screen.open(flat.image)
    offers = [recovery.choices.itemText(row) for row in range(recovery.choices.count())]
    assert [offer.partition(",")[0] for offer in offers] == ["4 objects", "2 objects"]
    assert len(list(autosaves.iterdir())) == 2
    screen.click(flat.centres[5])
    screen.press(recovery.recover)
    assert len(screen.objects) == 4
    assert [each.objects for each in recoverable(screen["image"])] == [1, 2]


def test_each_image_keeps_its_own_objects(screen, flat):
    first = screen.open(flat.image, flat.centres, name="A")
    screen.run("accept", 1, 2)
    before = screen.labels.copy()
    screen.open(flat.image[::-1], name="B")
    screen.click((95 - flat.centres[0, 0], flat.centres[0, 1]))
    assert (len(screen.objects), [x.visible for x in labels_layers(screen)]) == (1, [False, True])
    screen.widget.image.pick(first)
    assert (screen.accepted, screen["B"].visible) == ([1, 2], False)
    assert [x.visible for x in labels_layers(screen)] == [True, False]
    np.testing.assert_array_equal(screen.labels, before)


def test_a_new_dock_resumes(screen, flat):
    screen.open(flat.image, flat.centres)
    screen.run("accept", 3)
    names = screen.names
    screen.reopen()
    assert (screen.accepted, screen.widget.recovery.isHidden()) == ([3], True)
    assert screen.widget.table.labels == [1, 2, 3, 4, 5, 6]
    screen.run("undo")
    assert (screen.accepted, screen.names) == ([], names)


@pytest.mark.parametrize("calibrated", [True, False])
def test_the_voxel_size_comes_from_the_file_or_is_asked_for(screen, solid, tmp_path, calibrated):
    if calibrated:
        write_tiff(tmp_path / "i.tif", solid.image, Image(solid.image, "ZYX", (1, 0.5, 0.5), "µm"))
    else:
        tifffile.imwrite(tmp_path / "i.tif", solid.image)
    screen.viewer.open(tmp_path / "i.tif", plugin="napari")
    screen.wait()
    assert screen.widget.image.voxel.text() == "1 x 0.5 x 0.5 µm" * calibrated
    assert ("no voxel size" in screen.message) != calibrated


def test_a_late_voxel_size_keeps_the_work_and_the_slice(screen, solid, dialog, tmp_path):
    screen.open(solid.image, solid.centres)
    screen.set(gap=1)
    screen.run("accept", 1)
    screen.click(solid.centres[1] + (0, 0, 5), "outside")
    kept, step = screen.labels == 1, screen.viewer.dims.current_step[0]
    screen.widget.image.voxel.setText("1 0,5")
    screen.widget.image.voxel.returnPressed.emit()
    screen.wait()
    assert (screen.viewer.dims.current_step[0], len(screen.objects[2].marks)) == (step, 1)
    assert screen.document.state.chosen.gap == 0.5
    assert list(screen["labels"].scale) == list(screen["clicks"].scale) == [1, 0.5, 0.5]
    np.testing.assert_array_equal(screen.labels == 1, kept)
    dialog(tmp_path / "t.csv")
    screen.choose(screen.widget.files.export, "Table")
    assert pd.read_csv(tmp_path / "t.csv")["volume"][0] == kept.sum() / 4
    for _ in range(3):
        screen.run("undo")
    assert (screen.accepted, screen.document.state.chosen.gap, len(screen.objects)) == ([], 0, 4)


def test_accepting_changes_no_outline(screen):
    screen.viewer.open_sample("napari-pqpbo", "crowded")
    screen.wait()
    screen.press(screen.widget.offer)
    before = screen.labels.copy()
    for label in (12, 13, 21):
        screen.run("accept", label)
    np.testing.assert_array_equal(screen.labels, before)


def test_small_things_act_as_expected(screen, flat):
    screen.open(flat.image, flat.centres[:2])
    free = flat.centres[2].round()
    screen.run("brush")
    screen.drag(free, free + 2)
    assert (screen.accepted, screen.labels[tuple(free.astype(int))]) == ([3], 3)
    screen.run("undo")

    screen.click(flat.centres[0] + 6, "outside")
    screen.press(screen.widget.buttons["accept"])
    assert screen.accepted == [1]
    assert (len(screen["centres"].data), "star" in screen["marks"].symbol.astype(str)) == (1, True)

    before = screen.labels.copy()
    screen.viewer.layers.remove("labels")
    screen.wait()
    screen.press(screen.widget.buttons["undo"])
    assert screen.accepted == [1]
    np.testing.assert_array_equal(screen.labels == 2, before == 2)

    screen.run("delete", 1, 2)
    assert screen.widget.status.line.text() == ""
    screen.run("undo")
    screen.open(flat.image[:50], name="other")
    assert screen.widget.status.line.text() == ""


def test_no_layer_outlives_its_owner(screen, flat, solid):
    screen.open(flat.image)
    screen.run("scribble")
    screen.drag(flat.centres[0] - 2, flat.centres[0] + 2)
    screen.viewer.window.remove_dock_widget(screen.widget)
    screen.viewer.layers.remove("image")
    screen.wait()
    assert screen.names == ["labels"]
    assert set(screen["labels"].metadata) == {"pqpbo_table", "pqpbo_stated"}  # And no role.
    screen.viewer.layers.clear()
    screen.viewer.add_image(solid.image)
    screen.viewer.dims.ndisplay = 3
    screen.wait()
    assert screen.viewer.screenshot(flash=False).any()
    assert (len(screen.names), screen.widget.controller.documents) == (1, [])
    assert (screen.viewer.mouse_drag_callbacks[1:], screen.viewer.keymap) == ([], {})


@pytest.mark.parametrize("seed", range(2))
def test_after_any_sequence_the_layers_show_the_annotation(screen, seed):
    random = np.random.default_rng(seed)
    shown = [samples.nuclei((64, 80), 6, seed=seed), samples.nuclei((10, 40, 40), 4, seed=seed)]
    images = {screen.open(each.image, name=f"image {k}"): each for k, each in enumerate(shown)}
    kept = {layer: {} for layer in images}

    def near():
        sample = images[screen.document.source.layer]
        point = random.permutation(sample.centres)[0] + random.normal(0, 2, sample.image.ndim)
        return point.clip(0, np.subtract(sample.image.shape, 1)).round()

    def some_output():
        outputs = [layer for layer in screen.viewer.layers if layer not in images]
        return [outputs[random.integers(len(outputs))]] if outputs else []

    def drop_a_centre():
        layer = screen.document.views.centres.layer
        if layer is not None and len(layer.data):
            layer.remove([int(random.integers(len(layer.data)))])

    steps = {
        "click": lambda: screen.click(near(), "add"),
        "click again": lambda: screen.click(near(), "add"),
        "mark": lambda: screen.click(near(), str(random.choice(["boundary", "inside", "outside"]))),
        "accept": lambda: screen.run(
            "accept", *random.permutation(list(screen.objects))[:1].tolist()
        ),
        "undo": lambda: screen.run("undo"),
        "redo": lambda: screen.run("redo"),
        "switch": lambda: screen.widget.image.pick(list(images)[random.integers(2)]),
        "delete a layer": lambda: [screen.viewer.layers.remove(x) for x in some_output()],
        "rename": lambda: [setattr(x, "name", "mine") for x in some_output()],
        "drop a centre": drop_a_centre,
        "reopen": screen.reopen,
    }
    for name in random.choice(list(steps), 70):
        steps[name]()
        screen.wait()
        assert "Unexpected" not in screen.message
        document = screen.document
        notes, views, own = document.editor.notes, document.views, kept[document.source.layer]
        assert screen.widget.table.labels == list(notes.objects) == list(screen.objects)
        if views.labels.layer is not None:
            np.testing.assert_array_equal(screen.labels, notes.labels)
        if views.centres.layer is not None:
            loose = [
                item.centre[0].tolist() for item in notes.objects.values() if not item.accepted
            ]
            assert sorted(views.centres.layer.data.tolist()) == sorted(loose)
        now = {label: notes.voxels_of(label).tolist() for label in screen.accepted}
        assert name == "undo" or own.items() <= now.items()
        kept[document.source.layer] = now
