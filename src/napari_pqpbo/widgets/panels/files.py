"""Saving, exporting, and all that is seldom needed."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import request_values
from napari.layers import Labels, Points, Shapes
from qtpy.QtWidgets import QHBoxLayout, QMenu, QWidget

from napari_pqpbo.io.centres.placing import Reading
from napari_pqpbo.io.centres.read import read_centres
from napari_pqpbo.widgets.layers.centres import centres_layer
from napari_pqpbo.widgets.panels.controls import ask_path, button, menu_button, offer
from napari_pqpbo.widgets.session import exchange, taking
from napari_pqpbo.widgets.session.about import SUFFIX, file_of
from napari_pqpbo.widgets.session.actions import ACTIONS
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.opening import open_saved

ANNOTATIONS, JSON = f"Annotations (*{SUFFIX})", "JSON (*.json)"
LABEL_KINDS = "TIFF (*.tif);;OME-Zarr (*.zarr);;ImageJ ROI set, in 2D (*.zip);;PNG, in 2D (*.png)"
MESH_KINDS = "PLY (*.ply);;OBJ (*.obj);;STL (*.stl)"
EXPORTS = {
    "labels": ("_labels.tif", LABEL_KINDS),
    "inner labels": ("_inner_labels.tif", LABEL_KINDS),
    "table": (".csv", "CSV (*.csv);;Excel (*.xlsx)"),
    "mesh": (".ply", MESH_KINDS),
    "inner mesh": ("_inner.ply", MESH_KINDS),
    "centres": ("_centres.csv", "CSV (*.csv)"),
    "settings": ("_settings.json", JSON),
    "model": ("_model.json", JSON),
}
LONGEST_NAME = 200  # In bytes, without the ending. Most file systems allow 255 in all.
READINGS = {
    "units": ("pixels", "physical"),
    "slices": ("z", "stack"),
    "decimal": ("point", "comma"),
    "y": ("down", "up"),
}


class FilePanel(QWidget):
    def __init__(self, controller: Controller, add_actions: Callable[[QMenu], None]) -> None:
        super().__init__()
        self._controller = controller
        self.save = button("Save…", "", self._doing(self._save))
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

    def refresh(self) -> None:
        """Show whether the work is saved."""
        document, action = self._controller.document, ACTIONS["save"]
        file = document and document.autosave.saved_as
        unsaved = bool(document and document.unsaved)
        state = "There is nothing to save yet."
        if unsaved:
            state = f"{file.name} lacks your last changes." if file else "This work is not saved."
        elif file:
            state = f"All of this work is in {file.name if file.exists() else file.parent.name}."
        self.save.setText("Save… *" if unsaved else "Saved" if file else "Save…")
        tip = f"{action.title} ({action.key_name}): {state} {action.tip * unsaved}".strip()
        offer(self.save, not (unsaved or file), bool(document and document.waiting), tip)

    def open(self, path: Path) -> None:
        with self._controller.messages.gesture():
            open_saved(self._controller, path)

    def save_again(self, document: Document) -> None:
        """Save to the work's own file, and ask only if it has none."""
        if document.autosave.saved_as:
            document.autosave.save(document.autosave.saved_as)
        elif document.unsaved or document.waiting:
            self._save(document)
        else:
            raise ValueError("There is nothing to save yet.")

    def export_table(self) -> None:
        self._doing(self._export, "table")()

    def _doing(self, action: Callable[..., object], *arguments: object) -> Callable[[], None]:
        def run() -> None:
            with self._controller.messages.gesture():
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
            "inner mesh": len(document.source.space) == 3 and chosen.surfaces == 2,
            "model": chosen.model or document.waiting,
        }
        has_work = bool(document.state.objects or document.waiting)
        for kind in EXPORTS:
            if applies.get(kind, True):
                entry = menu.addAction(f"{kind.capitalize()}…", self._doing(self._export, kind))
                entry.setEnabled(has_work or kind in ("settings", "model"))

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
            "Outline the centres of": ((Points, Shapes), taking.take_centres),
            "Keep the objects of": ((Labels,), taking.take_labels, False),
            "Outline anew the objects of": ((Labels,), taking.take_labels, True),
            "Learn from the objects of": ((Labels,), taking.learn_from),
        }
        menu.addSeparator()
        for title, (kinds, use, *options) in uses.items():
            layers = menu.addMenu(title)
            for layer in taking.foreign_layers(document, *kinds):
                layers.addAction(layer.name.replace("&", "&&"), self._doing(use, layer, *options))
            layers.setEnabled(not layers.isEmpty())
        seedings = menu.addMenu("Suggest centres by cuts from")
        for title, seeds in (("peaks of brightness", "peaks"), ("a grid", "grid")):
            seedings.addAction(title, self._doing(taking.suggest, seeds))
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
        suggested = document.autosave.saved_as or beside(document, SUFFIX)
        if path := ask_path(self, "Save the annotation", ANNOTATIONS, suggested):
            document.autosave.save(path)

    def _export(self, document: Document, kind: str) -> None:
        ending, kinds = EXPORTS[kind]
        if path := ask_path(self, f"Export the {kind}", kinds, beside(document, ending)):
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
        source, image, frame = document.source, document.inputs.image, document.frame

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
                data, style, kind = centres_layer(found[0], source, path.stem, frame)
                taking.take_centres(document, getattr(source.viewer, f"add_{kind}")(data, **style))
                document.read(lambda editor: editor.warn(found[1]))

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


def _show(document: Document, name: str, on: bool) -> None:
    setattr(document.views, name, on)
    document.views.draw(restore=True)


def beside(document: Document, ending: str) -> Path:
    """A layer's name may hold what no file's name can, and be too long for one."""
    layer, file = document.source.layer, file_of(document.source.layer)
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]', "_", layer.name).lstrip(".")
    name = name.encode()[:LONGEST_NAME].decode(errors="ignore") or "image"
    return (file.parent if file else Path()) / f"{name}{ending}"
