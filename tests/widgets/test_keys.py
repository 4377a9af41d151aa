"""The keys reach the annotation, whichever layer or list has the focus, and on a Mac."""

import numpy as np
import pytest
from app_model.types import OperatingSystem, _constants
from napari.layers import Labels, Points
from napari.utils.shortcuts import default_shortcuts
from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_pqpbo.widgets.panels.dock import COMMANDS
from napari_pqpbo.widgets.session.keys import binding

Key, CONTROL = Qt.Key, Qt.KeyboardModifier.ControlModifier  # On a Mac, Qt gives this for Command.


def test_keys_clash_with_none_of_naparis_and_are_released(bench):
    ours = [binding(command.key) for command in COMMANDS.values() if command.key]
    theirs = {key for keys in default_shortcuts.values() for key in keys}
    theirs |= {key for kind in (Labels, Points, type(bench.viewer)) for key in kind.class_keymap}
    same_meaning = {binding(COMMANDS[name].key) for name in ("undo", "redo", "delete", "deselect")}
    assert len(set(ours)) == len(ours)
    assert set(ours) & theirs <= same_meaning
    assert set(bench.viewer.keymap) >= set(ours)
    bench.widget.close()
    assert not bench.viewer.keymap


@pytest.fixture(params=[OperatingSystem.LINUX, OperatingSystem.MACOS], ids=["linux", "mac"])
def system(request, monkeypatch):
    monkeypatch.setattr(_constants, "_CURRENT", request.param)
    return request.param


def test_keys_work_with_any_of_our_layers_active(system, screen, flat):
    screen.open(flat.image, flat.centres)
    screen.set(surfaces=2)
    screen.run("deselect", 1)
    for name in ("image", "labels", "inner labels", "centres", "marks"):
        screen.viewer.layers.selection.active = screen[name]
        screen.document.select([2])
        screen.key(Key.Key_Backspace if system == OperatingSystem.MACOS else Key.Key_Delete)
        assert 2 not in screen.objects
        screen.key(Key.Key_Z, CONTROL)
        assert np.unique(screen["inner labels"].data).tolist() == [0, *screen.objects]
        assert screen.document.selected == [2]
        screen.key(Key.Key_Escape)
        assert screen.document.selected == []
    modifier = "Cmd" if system == OperatingSystem.MACOS else "Ctrl"
    assert f"({modifier}+S)" in screen.widget.files.save.toolTip()


def test_undo_on_the_labels_reaches_the_annotation_with_the_dock_closed(screen, flat):
    screen.open(flat.image, flat.centres[:2])
    screen.click(flat.centres[2], "add")
    screen.viewer.window.remove_dock_widget(screen.widget)
    screen.key(Key.Key_Z, CONTROL)
    assert np.unique(screen.labels).tolist() == [0, *screen.objects] == [0, 1, 2]


def test_delete_takes_the_object_and_not_the_images_layer(screen, flat):
    image = screen.open(flat.image, flat.centres)
    layers, selection = screen.viewer.window._qt_viewer.layers, screen.viewer.layers.selection
    presses = [(layers, Key.Key_Delete), (layers, Key.Key_Backspace)]
    presses += [(screen.canvas.native, Key.Key_Backspace, CONTROL)]
    for label, press in enumerate(presses, start=1):
        selection.active = image
        screen.document.select([label])
        QTest.keyClick(*press)
        screen.wait()
        assert (label in screen.objects, "image" in screen.names) == (False, True)
    screen.document.select([4])
    selection.active = screen["clicks"]
    QTest.keyClick(layers, Key.Key_Delete)
    screen.wait()
    assert (4 in screen.objects, "clicks" in screen.names) == (True, False)


def test_the_save_key_is_naparis_for_the_users_own_layers(screen, flat, dialog, tmp_path):
    def claimed():
        event = QKeyEvent(QEvent.Type.ShortcutOverride, Key.Key_S, CONTROL)
        event.ignore()
        QApplication.sendEvent(screen.canvas.native, event)
        return event.isAccepted()

    screen.open(flat.image)
    assert not claimed()
    screen.click(flat.centres[0])
    assert claimed()
    dialog(tmp_path / "work.pqpbo")
    screen.key(Key.Key_S, CONTROL)
    assert (tmp_path / "work.pqpbo").exists()
    screen.viewer.add_labels(flat.labels)
    assert not claimed()
