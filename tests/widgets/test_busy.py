"""An edit means the same whether or not earlier ones have had their answers."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from skimage.segmentation import expand_labels

from napari_pqpbo import samples

KEYS = [
    "accept",
    "release",
    "merge",
    "delete",
    "unmark",
    "undo",
    "undo",
    "redo",
    "next",
    "deselect",
]


def scene(kind):
    if kind == "tubes":
        sample = samples.nerve_bundle((10, 40, 40), 2)
        return [sample.image], sample.centres[:, 1:]
    sample = samples.nuclei((64, 72), 6, radius=8, seed=1)
    film = np.stack([np.roll(sample.image, frame, 1) for frame in range(3)])
    return {"two images": [film[0], film[2]], "film": [film]}[kind], sample.centres


def gestures(bench, kind, seed):
    """Yields after each. They depend on the seed alone, and not on anything that the dock shows."""
    random, widget, (images, centres) = np.random.default_rng(seed), bench.widget, scene(kind)
    axes = {"axis_labels": tuple("tyx")} if kind == "film" else {}
    layers = [bench.viewer.add_image(image, **axes) for image in images]
    widget.image.settle()
    frame = []

    def near(spread):
        point = random.permutation(centres)[0] + random.normal(0, spread, centres.shape[1])
        return (*frame, *point.clip(1, np.subtract(images[0].shape[len(frame) :], 2)).round())

    def click(tool, spread, modifiers=()):
        widget.run(tool)
        bench.drag(near(spread), modifiers=modifiers, wait=False)

    def stroke(tool):
        start, shift = near(4), ("Shift",) * int(random.random() < 0.3)
        widget.run(tool)
        bench.viewer.layers.selection.active.mode = "pan_zoom"
        widget.tools._own = tool  # The dock's own brush, since napari's needs a canvas.
        bench.drag(start, (*start[:-1], start[-1] + 5), modifiers=shift, wait=False)

    def enter(name, text):
        field = widget.settings.fields[name].native
        field.selectAll()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)

    moves = [
        *[lambda: click("add", 1)] * 5,
        *[lambda: widget.run(str(random.choice(KEYS)))] * 6,
        *[lambda: click("select", 1, ("Shift",) * random.integers(2))] * 3,
        lambda: widget.buttons[str(random.choice(["accept", "delete", "merge", "undo"]))].click(),
        lambda: click(str(random.choice(["boundary", "inside", "outside"])), 5),
        lambda: click("split", 4),
        lambda: stroke("brush"),
        lambda: stroke("scribble"),
        lambda: widget.run(str(random.choice(["find", "larger", "smaller"]))),
        lambda: widget.run("carry" if kind == "film" else "find"),
        lambda: widget.strictness.setValue(int(random.integers(5, 95))),
        lambda: enter(str(random.choice(["smoothness", "gap"])), str(random.integers(3))),
        lambda: widget.image.pick(layers[random.integers(len(layers))]),
    ]
    if kind == "tubes":
        bench.document.edit(lambda editor: editor.change(shape="tube", appearance="bright_rim"))
    for _ in range(45):
        if kind == "film":
            frame[:] = frame if frame and random.random() < 0.8 else [int(random.integers(3))]
            bench.go_to(*frame)
        moves[random.integers(len(moves))]()
        yield


def outcome(bench):
    """Each image's annotation, which its layers must show."""
    found = []
    for document in bench.widget.controller.documents:
        notes, state = document.editor.notes, document.state
        objects = {
            (frame, label): (item.centre.tolist(), item.marks, item.accepted)
            for frame, items in state.objects.items()
            for label, item in items.items()
        }
        labels = np.array(notes.all_labels())
        if (layer := document.views.labels.layer) is not None:
            np.testing.assert_array_equal(layer.data, labels)
        history = state.can_undo, state.can_redo, state.next_id
        found.append((objects, state.chosen, state.focus.labels, history, labels.tobytes()))
    return found


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["two images", "film", "tubes"])
def test_random_gestures_give_the_same_annotation_with_and_without_waiting(
    new_bench, kind, seed, caplog
):
    patient, hasty = new_bench(), new_bench()
    for _ in gestures(patient, kind, seed):
        patient.wait()
    rushed, random = gestures(hasty, kind, seed), np.random.default_rng(seed)
    for count in random.multinomial(46, [1 / 3] * 3):  # In three bursts, each with a stale dock.
        with hasty.held():
            for _ in zip(range(count), rushed, strict=False):
                pass
    assert outcome(hasty) == outcome(patient)
    assert max(document.state.next_id for document in hasty.widget.controller.documents) > 2
    assert "A job failed" not in caplog.text


def test_naparis_brush_during_a_search_makes_a_new_object(bench, flat):
    bench.open(flat.image, flat.centres[:2])
    bench.run("brush")
    layer, spots = bench["labels"], [(2, 2), (2, 6)]
    layer.brush_size = 3
    with bench.held():
        bench.widget.run("find")
        for spot in spots:
            layer.paint(spot, layer.selected_label)
    assert (bench.accepted, [bench.labels[spot] for spot in spots]) == ([7], [7, 7])


def test_objects_that_come_in_the_middle_of_a_stroke_are_no_part_of_it(bench, flat):
    bench.open(flat.image, flat.centres[:2])
    bench.run("brush")
    layer = bench["labels"]
    layer.brush_size, label = 3, layer.selected_label
    layer.mouse_drag_callbacks[0](layer, None)  # The mouse goes down.
    with layer.block_history():
        layer.paint((2, 2), label)
        bench.run("find")
        layer.paint((2, 4), label)
    bench.wait()
    assert (bench.accepted, len(bench.objects), bench.labels[2, 2:5].tolist()) == ([7], 7, [7] * 3)


def test_a_label_that_the_user_gives_the_brush_is_obeyed(bench, flat):
    bench.open(flat.image, flat.centres)
    bench.run("brush")
    layer = bench["labels"]
    layer.brush_size = 3
    with bench.held():
        for layer.selected_label, spot in ((4, (2, 2)), (40, (2, 8))):
            layer.paint(spot, layer.selected_label)
    assert (bench.accepted, bench.labels[2, [2, 8]].tolist()) == ([4, 40], [4, 40])


def test_a_centre_is_moved_and_deleted_before_it_is_outlined(bench, flat):
    bench.open(flat.image, flat.centres[:1])
    layer = bench["centres"]
    with bench.held():
        layer.add(flat.centres[1])
        layer.add(flat.centres[2])
        layer.data = np.array([*layer.data[:2], flat.centres[3]])
        layer.remove([1])
    centres = [item.centre[0] for item in bench.objects.values()]
    np.testing.assert_array_equal(centres, flat.centres[[0, 3]])


def test_an_answer_does_not_wipe_out_what_is_being_typed(bench, flat):
    bench.open(flat.image)
    bench.widget.fold.handle.setChecked(True)
    field = bench.widget.settings.fields["radius"].native
    with bench.held():
        bench.click(flat.centres[0], wait=False)
        QTest.keyClicks(field, "12")
    assert field.text() == "12"


def test_a_setting_during_learn_keeps_the_model(bench, flat):
    bench.open(flat.image)
    bench.viewer.add_labels(expand_labels(flat.labels, 2), name="examples")
    bench.more("Keep the objects", "examples")
    with bench.held():
        bench.widget.run("learn")
        field = bench.widget.settings.fields["smoothness"].native
        QTest.keyClicks(field, "3")
        QTest.keyClick(field, Qt.Key.Key_Return)
    chosen = bench.document.state.chosen
    assert (chosen.smoothness, chosen.model.examples) == (3, 6)
