"""Measuring, colouring and filtering in the dock; and its menus, region and hints."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import QCoreApplication, QEvent

import napari_pqpbo as pq
from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.cli import main
from napari_pqpbo.widgets.layers.colours import GOING, LEFT_OUT
from napari_pqpbo.widgets.panels import hints
from napari_pqpbo.widgets.panels.image import ImagePanel

pytestmark = pytest.mark.usefixtures("plugins")


def colours(bench):
    return bench["labels"].colormap.map(np.arange(1, 7, dtype=np.int32))


def having(bench, colour):
    return set(np.flatnonzero(np.isclose(colours(bench), colour).all(1)) + 1)


def test_features_follow_each_edit_and_name_the_layers(bench, flat, monkeypatch):
    other = flat.image[::-1]
    bench.open(flat.image, flat.centres[:5], name="DAPI")
    bench.viewer.add_image(other, name="GFP", blending="additive")
    bench.set(ring=2)
    bench.measured()
    counts, measured = [], ViewedAnnotation.measured

    def counting(*given):
        counts.append(len(table := measured(*given)))
        return table

    monkeypatch.setattr(ViewedAnnotation, "measured", counting)
    for edit in (
        lambda: bench.click(flat.centres[5]),
        lambda: bench.document.paint({(): (np.array([[0, 0]]), 9)}),
        lambda: bench.run("delete", 2),
        lambda: bench.run("larger", 1),
        lambda: bench.run("undo"),
    ):
        edit()
        bench.measured()
        image, names = np.stack([flat.image, other]), ["DAPI", "GFP"]
        expected = pq.measure(bench.labels, image, None, 0, channel_names=names, ring=2)
        features = bench["labels"].features.rename(columns={"index": "label"})
        pd.testing.assert_frame_equal(features[expected.columns], expected, check_dtype=False)
    assert counts[1] < 7  # Only the objects near an edit are measured again.


def test_a_filter_shows_before_it_acts_and_reaches_every_export(bench, flat, dialog, tmp_path):
    bench.open_file(tmp_path / "i.tif", flat.image)
    bench.outline(flat.centres)
    panel, usual = bench.widget.measure, colours(bench)
    bench.widget.measure_fold.handle.click()
    areas = bench.measured().set_index("label")["area"]
    assert (panel.column.currentText(), bench.document.selected) == ("area", [])
    assert colours(bench)[areas.argmax(), 1] > colours(bench)[areas.argmin(), 1] + 0.5
    assert "Choose what to keep" in panel.apply.toolTip()
    small = set(areas.nsmallest(2).index)
    panel.histogram.dragged.emit(areas.sort_values().iloc[1:3].mean(), 2 * areas.max())
    assert (having(bench, GOING), panel.apply.text(), panel.high.text()) == (
        small,
        "Leave out 2",
        "",
    )
    assert bench.document.state.chosen.keep == ()
    bench.press(panel.apply)
    bench.measured()
    assert having(bench, LEFT_OUT) == small
    assert bench.widget.status.line.text().startswith("4 objects, and 2 left out")
    for kind, name in {
        "Table": "t.csv",
        "Labels": "l.tif",
        "Settings": "s.json",
        "Centres": "c.csv",
    }.items():
        dialog(tmp_path / name)
        bench.choose(bench.widget.files.export, kind)
    assert {*np.unique(tifffile.imread(tmp_path / "l.tif"))} == {*range(7)} - small
    command = "segment {0}/i.tif {0}/c.csv -o {0}/o.tif --table {0}/o.csv --settings {0}/s.json"
    assert main(command.format(tmp_path).split()) == 0
    ours, commands = (pd.read_csv(tmp_path / name) for name in ("t.csv", "o.csv"))
    pd.testing.assert_frame_equal(ours, commands.drop(columns="id"))
    bench.widget.measure_fold.handle.click()
    bench.run("undo")
    bench.measured()
    np.testing.assert_array_equal(colours(bench), usual)


def test_a_filter_follows_the_voxel_size_and_names_a_column_that_is_gone(bench, flat):
    bench.open(flat.image, flat.centres)
    bench.document.configure(pq.Settings(ring=2, keep="ring_area >= 8"))
    bench.document.source.layer.scale = (0.5, 0.5)
    bench.measured()
    assert bench.document.state.chosen.keep == ("ring_area >= 2",)
    bench.set(ring="")
    bench.measured()
    assert 'cannot keep "ring_area >= 2"' in bench.widget.measure.filter.text()


def test_one_menu_says_what_to_outline(bench, solid):
    bench.open(solid.image)
    menu = bench.widget.outline.kind
    for name, expected in {
        "nucleus + cell": (2, "blob", "auto"),
        "axon + myelin": (2, "tube", "auto"),
        "tube": (1, "tube", "auto"),
        "object": (1, "blob", "auto"),
    }.items():
        bench.pick(menu, name)
        chosen = bench.document.state.chosen
        assert (chosen.surfaces, chosen.shape, chosen.appearance) == expected
        assert menu.currentText() == name
    bench.run("undo")
    assert menu.currentText() == "tube"


def test_the_dock_names_the_channel_that_it_took(bench, flat, tmp_path):
    noise = np.random.default_rng(0).integers(0, 500, flat.image.shape, np.uint16)
    stated = {"axes": "CYX", "Labels": ["GFP", "DAPI"]}
    bench.open_file(tmp_path / "i.tif", np.stack([noise, flat.image]), imagej=True, metadata=stated)
    menu = bench.widget.outline.channel
    assert menu.currentText() == "auto"
    bench.click(flat.centres[0])
    assert menu.currentText() == "auto: DAPI"
    assert "intensity_mean_GFP" in bench.measured()
    bench.pick(menu, "GFP")
    assert bench.document.state.chosen.channel == 0


@pytest.mark.parametrize("kind", ["rectangle", "ellipse"])
def test_a_drawn_region_confines_the_search(bench, flat, kind):
    bench.open(flat.image, scale=(0.5, 0.5), translate=(30, -9))
    bench.run("region")
    bench["region"].add(flat.centres[2] + [(-9, -9), (-9, 9), (9, 9), (9, -9)], shape_type=kind)
    assert bench.widget.buttons["find"].text() == "Find in region"
    bench.press(bench.widget.buttons["find"])
    assert (bench.message, bench.widget.tools.tool) == ("Found 1 more in the region.", "add")
    assert bench.matches(flat.labels == 3)
    bench.viewer.layers.remove("region")
    bench.press(bench.widget.buttons["find"])
    assert len(bench.objects) == 6


@pytest.mark.filterwarnings("ignore:Contours are not displayed")
def test_contours_last_through_3d_and_into_the_next_image(bench, solid):
    bench.open(solid.image, solid.centres)
    bench.press(bench.widget.buttons["contours"])
    for ndisplay in (3, 2):
        bench.viewer.dims.ndisplay = ndisplay
        assert bench["labels"].contour == 3 - ndisplay
    bench.open(solid.image, solid.centres, name="next")
    assert bench.document.views.labels.layer.contour == 1


def test_much_doubt_points_to_learn(bench, flat, monkeypatch):
    monkeypatch.setattr(hints, "AMONG_AT_LEAST", 6)
    bench.open(flat.image, flat.centres)
    assert "Learn" not in bench.widget.hint.text()
    bench.set(max_radius=4)
    assert "Correct and accept a few, then press Learn" in bench.widget.hint.text()


def test_a_deleted_image_panel_follows_nothing(bench, flat):
    layer = bench.open(flat.image)
    panel = ImagePanel(bench.viewer, bench.widget.controller.messages)
    panel.renew()
    panel.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    layer.data = flat.image[:50]  # This asks for a renewal, which pytest-qt would see fail.
    assert panel.pending
    bench.wait(until=lambda: not panel.pending)
