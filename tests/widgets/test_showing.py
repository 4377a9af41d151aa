"""What the dock shows is true of the image in view."""

import re

import numpy as np
import pytest

import napari_pqpbo as pq


def disc(shape, radius):
    middle = np.array(shape) // 2
    return np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) - middle, axis=-1) < radius


def test_a_late_answer_is_not_said_of_another_image(bench, flat):
    first, second = (bench.open(flat.image, name=name) for name in "AB")
    with bench.held():
        bench.widget.run("find")
        bench.widget.image.pick(first)
    assert (bench.message, bench.objects) == ("", {})
    with bench.held():
        bench.widget.run("merge")
        bench.widget.image.pick(second)
    assert bench.message.startswith("In 'A': Select two")
    bench.viewer.layers.remove(second)
    bench.wait()
    assert bench.message == ""


def test_a_warning_stands_while_and_where_it_is_true(bench, flat):
    bench.open_film([flat.image] * 2)
    bench.click(flat.centres[0])
    bench.click(flat.centres[0] + (0, 7), "inside")
    bench.click(flat.centres[0] + (0, 4), "outside")
    bench.click(flat.centres[3], "add")
    assert "cannot hold" in bench.message
    for frame in (1, 0):
        bench.go_to(frame)
        assert ("cannot hold" in bench.message) == (frame == 0)
    bench.run("unmark", 1)
    assert bench.message == ""


def test_a_note_does_not_outlive_its_undo(bench, flat):
    bench.open(flat.image)
    with bench.held():
        for name in ("find", "undo"):
            bench.widget.run(name)
    assert (bench.message, bench.objects) == ("", {})


def test_the_slider_acts_on_the_finds_that_were_not_touched(bench, flat, monkeypatch):
    bench.open_film([flat.image] * 2)
    slider = bench.widget.strictness
    bench.run("find")
    bench.run("delete", 1)
    bench.run("accept", 2)
    bench.go_to(1)
    slider.setValue(40)
    bench.wait()
    assert (bench.message, bench.objects) == ("Press Find the rest to search with this.", {})
    bench.go_to(0)
    least = pq.slg.finding.find.least_chance
    with monkeypatch.context() as patch:  # These nuclei are too clear for any real strictness.
        patch.setattr(pq.slg.finding.find, "least_chance", lambda each: 2 + least(each))
        slider.setValue(5)
        bench.wait()
    assert list(bench.objects) == [2]
    slider.setValue(50)
    bench.wait()
    assert (len(bench.objects), bench.message) == (5, "Found 4 more.")


def test_the_slider_shows_how_the_frame_in_view_was_searched(bench, flat):
    bench.open_film([flat.image] * 3)
    slider, shown = bench.widget.strictness, []
    for frame, value in enumerate((30, 70)):
        bench.go_to(frame)
        slider.setValue(value)
        bench.run("find")
    for frame in (0, 1, 2):
        bench.go_to(frame)
        shown.append(slider.value())
    assert shown == [30, 70, 70]


def test_save_shows_whether_the_work_is_saved(bench, flat, dialog, tmp_path, autosaves):
    save, path = bench.widget.files.save, tmp_path / "work.pqpbo"
    first = bench.open(flat.image)
    assert not save.isEnabled()
    bench.outline(flat.centres)
    assert save.text() == "Save… *"
    dialog(path)
    bench.run("save")
    for name, text in (("merge", "Saved"), ("delete", "Save… *"), ("undo", "Saved")):
        bench.run(name, 1)
        assert (save.text(), "Saved" in bench.message) == (text, False)
    bench.open(flat.image, flat.centres[:2])
    assert save.text() == "Save… *"
    bench.widget.image.pick(first)
    assert save.text() == "Saved"
    bench.run("clear")
    dialog(tmp_path / "not asked for.pqpbo")
    bench.run("save")
    assert (save.text(), pq.annotation.describe(path).objects) == ("Saved", 0)
    assert len(list(autosaves.iterdir())) == 1


def test_the_next_image_keeps_the_settings_that_suit_it(bench, flat):
    bench.open(np.stack([flat.image] * 2), scale=(1, 0.5, 0.5), units=("pixel", "um", "um"))
    bench.set(surfaces=2, gap=1, channel=1)
    bench.viewer.layers.clear()
    bench.wait()
    bench.open(flat.image, scale=(500, 500), units=("nm", "nm"))
    assert bench.document.state.chosen == pq.Settings(surfaces=2, gap=1000)
    assert re.search(r"went back: Channel\.\n.*kept: Outlines per object, Gap", bench.message)
    assert not bench.document.state.can_undo


def test_a_sample_and_a_search_leave_no_settings_behind(bench, flat, plugins):
    bench.open(np.stack([0 * flat.image, flat.image]))
    bench.run("find")
    assert bench.document.state.chosen.channel is not None
    bench.viewer.open_sample("napari-pqpbo", "nerves")
    bench.wait()
    bench.open(np.stack([flat.image, 0 * flat.image]))
    assert (bench.document.state.chosen, bench.message) == (pq.Settings(), "")


def test_the_review_counts_the_doubtful_objects_and_ends(bench, flat):
    noise = np.random.default_rng(0).normal(flat.image.min(), 30, (96, 120))
    clicks = np.concatenate([flat.centres, [(20, 170), (50, 200), (80, 170)]])
    bench.open(np.hstack([flat.image, noise]), clicks)
    rows, button = bench.document.rows, bench.widget.buttons["next"]
    doubts = {k: row.columns["doubt"] for k, row in rows.items() if row.columns["doubtful"]}
    assert 2 <= len(doubts) < len(rows)
    for place, label in enumerate(sorted(doubts, key=doubts.get, reverse=True), start=1):
        bench.press(button)
        assert bench.document.selected == [label]
        assert button.text() == f"Next doubtful: {place} of {len(doubts)}"
        bench.run("accept")
    bench.press(button)
    assert (button.text(), bench.document.selected) == ("Next doubtful", [])
    assert "The review is over" in bench.message
    bench.press(button)
    assert "No object is doubtful" in bench.message
    assert button.text() == f"Next: 1 of {len(rows) - len(doubts)}"


@pytest.mark.parametrize("shape", [(60, 60), (36, 40, 40)])
def test_a_click_that_can_only_give_a_speck_is_refused(bench, shape):
    middle = np.array(shape) // 2
    bench.open(100.0 * disc(shape, 12), middle[None])
    bench.run("accept", 1)
    edge = np.flatnonzero(bench.labels[(slice(None), *middle[1:])])[-1]
    bench.click((edge + 1, *middle[1:]))
    assert (list(bench.objects), "speck" in bench.message) == ([1], True)


def test_a_speck_on_its_own_is_kept_and_named(bench):
    image = 100.0 * disc((90, 90), 20)
    image[7:12, 7:12] = 100
    bench.open(image, [(45, 45)])
    bench.click((9, 9))
    assert (list(bench.objects), "speck" in bench.message) == ([1, 2], True)


def test_the_3d_view_of_a_hyperstack_shows_space(bench, solid):
    bench.open(np.stack([solid.image] * 2, axis=1), axis_labels=tuple("zcyx"))
    bench.viewer.dims.ndisplay = 3
    bench.wait()
    assert bench.viewer.dims.displayed == (0, 2, 3)


def test_undo_is_not_spent_on_a_layer_that_was_deleted_long_ago(bench, flat):
    bench.open(flat.image, flat.centres)
    bench.viewer.layers.remove("unlabeled nodes")
    bench.run("delete", 1)
    bench.run("undo")
    assert (len(bench.objects), "unlabeled nodes" in bench.names) == (6, False)
