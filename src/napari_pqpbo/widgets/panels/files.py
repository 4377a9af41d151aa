"""Saving, exporting, and all that is seldom needed; and the offer to recover unsaved work."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import request_values
from napari.layers import Labels, Layer, Points, Shapes
from qtpy.QtWidgets import QHBoxLayout, QMenu, QWidget

from napari_pqpbo.io.centres.marks import Reading
from napari_pqpbo.io.centres.read import read_centres
from napari_pqpbo.widgets.layers.centres import centres_layer
from napari_pqpbo.widgets.panels.controls import (
    Menu,
    ask_path,
    button,
    column,
    form,
    menu_button,
    note,
    row,
)
from napari_pqpbo.widgets.session import exchange
from napari_pqpbo.widgets.session.about import SUFFIX
from napari_pqpbo.widgets.session.autosave import recoverable
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.opening import open_annotation

ANNOTATIONS, JSON = f"Annotations (*{SUFFIX})", "JSON (*.json)"
LABEL_KINDS = "TIFF (*.tif);;OME-Zarr (*.zarr);;ImageJ ROI set, in 2D (*.zip);;PNG, in 2D (*.png)"
EXPORTS = {
    "labels": ("_labels.tif", LABEL_KINDS),
    "inner labels": ("_inner_labels.tif", LABEL_KINDS),
    "table": (".csv", "CSV (*.csv);;Excel (*.xlsx)"),
    "mesh": (".ply", "PLY (*.ply);;OBJ (*.obj);;STL (*.stl)"),
    "centres": ("_centres.csv", "CSV (*.csv)"),
    "settings": ("_settings.json", JSON),
    "model": ("_model.json", JSON),
}
READINGS = {
    "units": ("pixels", "physical"),
    "slices": ("z", "stack"),
    "decimal": ("point", "comma"),
}


class FilePanel(QWidget):
    def __init__(self, controller: Controller, add_actions: Callable[[QMenu], None]) -> None:
        super().__init__()
        self._controller = controller
        self.save = button("Save…", "Keep all of this work in one file.", self._doing(self._save))
        self.export = menu_button("Export", "For other programs.", self._fill_exports)
        self.more = menu_button(
            "More",
            "Open, import, suggest, and what is shown.",
            partial(self._fill_more, add_actions),
        )
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for control in (self.save, self.export, self.more):
            layout.addWidget(control)

    def open(self, path: Path) -> None:
        def opened(document: Document) -> None:
            document.autosave.saved_as = path

        with self._controller.messages.showing_errors():
            open_annotation(self._controller, path, opened)

    def _doing(self, action: Callable[..., object], *arguments: object) -> Callable[[], None]:
        def run() -> None:
            with self._controller.messages.showing_errors():
                self._controller.messages.say("")
                action(self._controller.required(), *arguments)

        return run

    def _fill_exports(self, menu: QMenu) -> None:
        document = self._controller.document
        if document is None:
            return
        chosen = document.state.chosen
        applies = {
            "inner labels": chosen.surfaces == 2,
            "mesh": len(document.source.space) == 3,
            "model": chosen.model,
        }
        for kind in EXPORTS:
            if applies.get(kind, True):
                entry = menu.addAction(f"{kind.capitalize()}…", self._doing(self._export, kind))
                entry.setEnabled(bool(document.state.counts) or kind in ("settings", "model"))

    def _fill_more(self, add_actions: Callable[[QMenu], None], menu: QMenu) -> None:
        menu.addAction("Open an annotation…", self._open)
        if (document := self._controller.document) is None:
            return
        menu.addAction("Import centres…", self._doing(self._import))
        for title, load in (
            ("Load settings…", exchange.load_settings),
            ("Load a model…", exchange.load_model),
        ):
            menu.addAction(title, self._doing(self._load, title, load))
        uses: dict[str, tuple[Any, ...]] = {
            "Outline the centres of": ((Points, Shapes), exchange.take_centres),
            "Keep the objects of": ((Labels,), exchange.take_labels, False),
            "Outline anew the objects of": ((Labels,), exchange.take_labels, True),
            "Learn from the objects of": ((Labels,), exchange.learn_from),
        }
        menu.addSeparator()
        for title, (kinds, use, *options) in uses.items():
            layers = menu.addMenu(title)
            for layer in exchange.foreign_layers(document, *kinds):
                layers.addAction(layer.name.replace("&", "&&"), self._doing(use, layer, *options))
            layers.setEnabled(not layers.isEmpty())
        seedings = menu.addMenu("Suggest centres by cuts from")
        for title, seeds in (("peaks of brightness", "peaks"), ("a grid", "grid")):
            seedings.addAction(title, self._doing(exchange.suggest, seeds))
        menu.addSeparator()
        add_actions(menu)
        menu.addSeparator()
        views = document.views
        shown = {"Show counts of 0 unlabeled nodes": ("zeros", views.zeros)}
        if len(document.source.space) == 3:
            shown["Show surfaces in 3D"] = ("surfaces_wanted", views.has_surfaces)
        for title, (name, on) in shown.items():
            entry = menu.addAction(title, self._doing(_show, name, not on))
            entry.setCheckable(True)
            entry.setChecked(on)

    def _open(self) -> None:
        if path := ask_path(self, "Open an annotation", ANNOTATIONS):
            self.open(path)

    def _save(self, document: Document) -> None:
        suggested = document.autosave.saved_as or _beside(document, SUFFIX)
        if path := ask_path(self, "Save the annotation", ANNOTATIONS, suggested):
            document.autosave.save(path, lambda _: document.messages.say(f"Saved {path}"))

    def _export(self, document: Document, kind: str) -> None:
        ending, kinds = EXPORTS[kind]
        if path := ask_path(self, f"Export the {kind}", kinds, _beside(document, ending)):
            exchange.export(document, kind, path)

    def _load(self, document: Document, title: str, load: Callable[[Document, Path], None]) -> None:
        if path := ask_path(self, title, f"{JSON};;All files (*)"):
            load(document, path)

    def _import(
        self, document: Document, path: Path | None = None, reading: Reading | None = None
    ) -> None:
        """Where the file leaves something open, ask, and read it again."""
        if not (path := path or ask_path(self, "Import centres", "All files (*)")):
            return
        source, image = document.source, document.inputs.image

        def read(_progress: object) -> Any:
            try:
                return read_centres(path, image, reading)
            except ValueError as error:
                return error

        def take(found: Any) -> None:
            if isinstance(found, ValueError):
                if "--" not in str(found) or not (answers := self._ask_reading(str(found))):
                    raise found
                self._import(document, path, answers)
            elif source.alive:
                data, style, kind = centres_layer(found[0], source, path.stem)
                exchange.take_centres(
                    document, getattr(source.viewer, f"add_{kind}")(data, **style)
                )
                document.read(lambda _: None, lambda _: document.messages.warn(found[1]))

        document.queue.submit(read, take)

    def _ask_reading(self, question: str) -> Reading | None:
        self._controller.messages.say(question, "warning")
        menus = {
            name: {"label": f"--centre-{name}", "value": "", "options": {"choices": ["", *choices]}}
            for name, choices in READINGS.items()
        }
        fields = {
            "columns": {"label": "--centre-columns", "value": ""},
            "swap_xy": {"label": "--swap-xy", "value": False},
        }
        answers = request_values(menus | fields, title="How to read the centres", parent=self)
        return Reading(**{k: value for k, value in answers.items() if value}) if answers else None


class RecoveryBar(QWidget):
    """Shown only while there is unsaved work from before."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._layer: Layer | None = None
        self.choices = Menu("Work that was never saved, the newest first.")
        self.recover = button("Recover", "Go on from where it stopped.", self._recover)
        self.discard = button("Discard", "Delete this unsaved work for good.", self._discard)
        controls = row(self.choices, self.recover, self.discard, stretch_first=True)
        self._heading = note("")
        form(self).addRow(column(self._heading, controls))
        self.hide()

    def refresh(self, layer: Layer | None) -> None:
        self._layer = layer
        self.choices.clear()
        found = recoverable(layer)
        names = {saved.image.name for saved in found}
        on = f" on '{min(names)[:40]}'" if len(names) == 1 else ""
        self._heading.setText(f"There is unsaved work{on}:")
        for saved in found:
            when = time.strftime("%d %b %H:%M", time.localtime(saved.time))
            about = f"{saved.objects:,} object{'s' * (saved.objects != 1)}, {when}"
            self.choices.addItem(about if on else f"{saved.image.name}: {about}", str(saved.path))
        self.setVisible(self.choices.count() > 0)

    def _recover(self) -> None:
        path = Path(self.choices.currentData())

        def take_over(document: Document) -> None:
            path.replace(document.autosave.path)

        with self._controller.messages.showing_errors():
            open_annotation(self._controller, path, take_over)

    def _discard(self) -> None:
        Path(self.choices.currentData()).unlink(missing_ok=True)
        self.refresh(self._layer)


def _show(document: Document, name: str, on: bool) -> None:
    setattr(document.views, name, on)
    document.views.draw(restore=True)


def _beside(document: Document, ending: str) -> Path:
    layer = document.source.layer
    return (
        Path(layer.source.path).parent if layer.source.path else Path()
    ) / f"{layer.name}{ending}"
