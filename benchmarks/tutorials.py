"""Follow the tutorials of docs/measuring.md in a real viewer, count the clicks, and take pictures.

    python benchmarks/tutorials.py OUTPUT [--data DATA]    (with no screen, under xvfb-run)

With --data it takes the labelled sets cells2d and nerves2d, and else generated images. Picking from
a menu counts as two clicks. The counts begin once the first image and the dock are open.
"""

import argparse
import shutil
import time
from pathlib import Path

import napari
import pandas as pd
import tutorial_images
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog

WINDOW = 1366, 700  # What a laptop's screen of 1366 x 768 leaves for it.


class User:
    def __init__(self, folder):
        self.folder, self.clicks = folder, 0
        self.viewer = napari.Viewer()
        self.viewer.window.resize(*WINDOW)
        self.viewer.open(min(path for path in folder.iterdir() if path.is_file()), plugin="napari")
        add_dock = self.viewer.window.add_plugin_dock_widget
        self.dock = add_dock("napari-pqpbo", "Segment from centres")[1]
        self.wait()
        self.viewer.reset_view()

    def wait(self):
        QTest.qWait(100)
        dock = self.dock
        while dock.busy or dock.folder.process.running or dock.controller.document.measures.pending:
            QTest.qWait(50)
        QTest.qWait(100)
        assert dock.controller.messages.kind != "error", dock.controller.messages.text

    def press(self, button):
        assert button.isEnabled(), button.toolTip()
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        self.clicks += 1
        self.wait()

    def pick(self, menu, text):
        if menu.currentText() != text:
            menu.setCurrentIndex(place := [*map(menu.itemText, range(menu.count()))].index(text))
            menu.activated.emit(place)
            menu.textActivated.emit(text)
            self.clicks += 2
            self.wait()

    def picture(self, name):
        self.dock.window().grab().save(str(self.folder.parent / f"{name}.jpg"), quality=82)


def follow(folder, kind, column, channels=None):
    began, user = time.perf_counter(), User(folder)
    dock = user.dock
    user.pick(dock.outline.kind, kind)
    if channels:
        user.pick(dock.outline.channel, channels[0])
        user.pick(dock.outline.inner, f"inner {channels[1]}")
    user.press(dock.buttons["find"])
    user.press(dock.measure_fold.handle)
    user.pick(dock.measure.column, column)
    user.press(dock.measure.border)
    user.picture(f"{folder.name}-measure")
    user.press(dock.measure.apply)
    user.press(dock.folder_fold.handle)
    user.press(dock.folder.run)
    user.picture(f"{folder.name}-folder")
    user.press(dock.measure_fold.handle)
    QFileDialog.getSaveFileName = lambda *_: (str(folder.parent / f"{folder.name}-plot.png"), "")
    user.press(dock.measure.plot)
    user.clicks += 1  # The dialog's Save.
    table = pd.read_csv(folder / "pqpbo-results" / "pqpbo-objects.csv")
    print(f"{folder.name}: {user.clicks} clicks, {time.perf_counter() - began:.0f} s")
    print(table.groupby("image")[column].agg(["size", "count", "median"]).round(2), flush=True)
    user.viewer.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    if options.data:
        for name in ("cells", "nerves"):
            (options.output / name).mkdir(parents=True)
            for image in (options.data / f"{name}2d").glob("*_image.*"):
                shutil.copy(image, options.output / name)
    else:
        tutorial_images.write_folders(options.output)
    channels = ("green", "red") if options.data else ("GFP", "DAPI")
    follow(options.output / "cells", "nucleus + cell", f"inner_to_wall_{channels[0]}", channels)
    follow(options.output / "nerves", "axon + myelin", "g_ratio")


if __name__ == "__main__":
    main()
