"""Segment from centres: one page, in the order of the work. It does no work of its own."""

from collections.abc import Callable
from functools import partial

from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtCore import QCoreApplication, QEvent, QSize, Qt
from qtpy.QtWidgets import QLabel, QMenu, QSlider, QVBoxLayout, QWidget

from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.widgets.layers.region import polygons
from napari_pqpbo.widgets.layers.source import AXES
from napari_pqpbo.widgets.panels import icons
from napari_pqpbo.widgets.panels.controls import (
    Drawer,
    Fold,
    button,
    enable,
    explain,
    menu_button,
    note,
    offer,
    row,
    scrolling,
)
from napari_pqpbo.widgets.panels.files import FilePanel
from napari_pqpbo.widgets.panels.folder import FolderPanel
from napari_pqpbo.widgets.panels.hints import hint
from napari_pqpbo.widgets.panels.image import ImagePanel
from napari_pqpbo.widgets.panels.measure import MeasurePanel
from napari_pqpbo.widgets.panels.offers import RecoveryBar, SavedOffer
from napari_pqpbo.widgets.panels.outline import OutlinePanel
from napari_pqpbo.widgets.panels.sections import Sections
from napari_pqpbo.widgets.panels.settings import SettingsPanel
from napari_pqpbo.widgets.panels.status import UNLABELED, Status, summary
from napari_pqpbo.widgets.panels.table import ObjectTable
from napari_pqpbo.widgets.panels.window_keys import WindowKeys
from napari_pqpbo.widgets.session import actions, taking
from napari_pqpbo.widgets.session.actions import ACTIONS, TOOLS
from napari_pqpbo.widgets.session.controller import LAYER_KEYS, controller_of
from napari_pqpbo.widgets.session.document import Document
from napari_pqpbo.widgets.session.keys import Keys
from napari_pqpbo.widgets.session.tools import MARKS, Tools

PLUGIN, TITLE = "napari-pqpbo", "Segment from centres"
WIDTH_IN_DIGITS, USUAL_DIGITS = 46, 60  # The dock's least width, and its first.
ROOM_FOR_BOTH = 880  # In a lower dock, the sections give way to an open drawer.
DRAWER_STRETCH = 6  # Against the table's 1.

COMMANDS = TOOLS | ACTIONS
OBJECT_BUTTONS = ("accept", "split", "merge", "delete")
OBJECT_MENU, FRAME_MENU = ("release", "unmark", "larger", "smaller"), ("forget", "clear")
FILM_MENU = ("carry_all", "find_all")
STRICTNESS_TIP = "How readily Find the rest takes something for an object."
STEP_TIPS = {
    step: f"Save this work, and go to the {word} image of the folder, or of its results."
    for step, word in ((-1, "previous"), (1, "next"))
}


class SegmentWidget(QWidget):
    """Outline the objects of an image layer, given a click in each."""

    _open = _was_shown = False
    _left_out: frozenset[int] = frozenset()

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        controller = self.controller = controller_of(napari_viewer)
        viewer = self.viewer = controller.viewer
        resumed = controller.document and controller.document.source.layer
        self.image = ImagePanel(viewer, controller.messages, resumed)
        self.tools = Tools(controller, self._in_view)
        self.buttons = {
            name: button(COMMANDS[name].title, "", partial(self.run, name))
            for name in (*icons.PATHS, *OBJECT_BUTTONS, "find", "carry", "next", "learn")
        }
        self.hint, self.offer = note(""), button("", "Each point becomes an object.", self.segment)
        self.strictness = QSlider(Qt.Orientation.Horizontal, minimum=5, maximum=95, tracking=False)
        self.sections, self.table = Sections(), ObjectTable()
        self.settings = SettingsPanel(controller)
        self.outline = OutlinePanel(controller)
        self.files = FilePanel(controller, partial(self._fill_menu, FRAME_MENU))
        self.measure = MeasurePanel(controller, self.files.export_table)
        self.folder = FolderPanel(controller)
        self.measure_fold = Fold(
            "Measure",
            "Plot, colour and filter by any measure.",
            scrolling(self.measure, grows=True),
        )
        self.folder_fold = Fold(
            "Folder", "Run on a folder, and check its results.", scrolling(self.folder, grows=True)
        )
        self.fold = Fold("Settings", "Show or hide the settings.", scrolling(self.settings))
        self.drawer = Drawer(self.measure_fold, self.folder_fold, self.fold)
        self.recovery, self.status = RecoveryBar(controller), Status(controller.queue)
        self.saved = SavedOffer(controller)
        explain(self.status.line, UNLABELED)
        self._lay_out()

        names = {each.key: name for name, each in COMMANDS.items() if each.key} | LAYER_KEYS
        keys: dict[str, Callable[[], object]] = {
            key: partial(self.run, name) for key, name in names.items()
        }
        # These delete the selected layer in napari, and on a Mac the second is a habit.
        keys |= dict.fromkeys(("Control-Delete", "Control-Backspace"), self._delete_object)
        self._keys, self._window_keys = (
            Keys(viewer, keys),
            WindowKeys(self, self._claims_keys, self._delete_object),
        )
        for document in controller.documents:
            document.autosave.take_up()
        self._connections = [
            (controller.changed, self._refresh),
            (controller.measured, self._follow_measures),
            (controller.selection_changed, self._refresh_selection),
            (controller.document_changed, self._follow_document),
            (controller.queue.idle, self._refresh_buttons),
            (controller.queued, self._refresh_buttons),
            (controller.asked, self.image.settle),
            (viewer.layers.events.inserted, self._refresh_offer),
            (viewer.layers.events.removed, self._refresh_buttons),
            (viewer.events.theme, self._draw_icons),
            (QCoreApplication.instance().aboutToQuit, self._shut),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)
        self.image.source_changed.connect(
            lambda: self._open and controller.choose(self.image.source)
        )
        self.image.image.picked.connect(self._offer_recovery)
        self.tools.changed.connect(self._refresh_buttons)
        self.strictness.valueChanged.connect(self._follow_strictness)
        self.table.picked.connect(self._pick)
        self.sections.clicked.connect(self._click_section)
        self.drawer.changed.connect(self._follow_drawer)
        self.image.stepped.connect(self.folder.step)
        self.folder.changed.connect(self._refresh_buttons)
        self.folder.table_changed.connect(self.measure.show_folder)
        self._open = True
        self.image.renew()
        self._follow_document()
        self._refresh()

    @property
    def busy(self) -> bool:
        """Whether any edit is still to be answered."""
        return self.controller.busy or self.image.pending

    def segment(self) -> None:
        """Outline the centres of the topmost visible layer of points or lines."""
        with self.controller.messages.gesture():
            document = self.controller.required()
            if (layer := taking.offered_centres(document)) is None:
                raise ValueError("There is no layer of centres. Click in each object.")
            taking.take_centres(document, layer)

    def run(self, name: str) -> None:
        """Take up a tool, or carry out an action."""
        with self.controller.messages.gesture():
            if name in TOOLS:
                self.tools.use(name)
            elif name == "save":
                self.files.save_again(self.controller.required())
            else:
                self.controller.run(name)
                if name == "find" and self.tools.tool == "region":
                    self.tools.use("add")
        self._refresh_buttons()

    def event(self, event: QEvent) -> bool:
        kind = event.type()
        self._was_shown |= kind == QEvent.Type.Show
        if kind in (QEvent.Type.Show, QEvent.Type.ParentChange) and self._open:
            self._window_keys.watch()
        # napari closes a dock by taking its widget out.
        if kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and not self.parent()):
            self._shut()
        elif kind == QEvent.Type.Hide and self._open:
            self.controller.flush()  # The window may be closing.
        return bool(super().event(event))

    def _lay_out(self) -> None:
        made = self.buttons
        for name in (*TOOLS, "contours"):
            made[name].setCheckable(True)
        for name in icons.PATHS:
            made[name].setAccessibleName(made[name].text())
            made[name].setText("")
            made[name].setIconSize(QSize(20, 20))
            made[name].setStyleSheet("padding: 3px; min-width: 16px")
        self._draw_icons()
        bar = row(*(made[name] for name in icons.PATHS))
        bar.layout().insertStretch(len(icons.PATHS) - 3)
        bar.layout().setSpacing(2)
        self.film_more = menu_button("", "For the whole film.", partial(self._fill_menu, FILM_MENU))
        self._film_row = row(made["carry"], self.film_more)
        finding = row(
            made["find"], QLabel("fewer"), self.strictness, QLabel("more"), self._film_row
        )
        finding.layout().setStretch(2, 1)
        more = menu_button(
            "", "More for the selected object.", partial(self._fill_menu, OBJECT_MENU)
        )
        self._object_row = row(*(made[name] for name in OBJECT_BUTTONS), more)
        self.learn_more = menu_button(
            "", "Another way to learn.", partial(self._fill_menu, ("learn_all",))
        )
        self._review = row(made["next"], made["learn"], self.learn_more)
        self.outline.first_row.layout().addWidget(self.image.axes)
        for wide in (0, 1):
            self._review.layout().setStretch(wide, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 2)
        layout.setSpacing(3)
        parts = [self.recovery, self.saved, self.image, self.outline, bar, self.hint, self.offer]
        parts += [finding, self.sections, self._object_row, self.table, self._review]
        for part in [*parts, self.drawer, self.files, self.status]:
            layout.addWidget(part, int(part is self.table))
        self.setMinimumWidth(WIDTH_IN_DIGITS * self.fontMetrics().horizontalAdvance("0"))

    def sizeHint(self) -> QSize:
        width = USUAL_DIGITS * self.fontMetrics().horizontalAdvance("0")
        return QSize(width, super().sizeHint().height())

    def _shut(self) -> None:
        """The annotations live on, for the next dock."""
        if self._open:
            self._open = False
            for document in self.controller.documents:  # Another window may now recover them.
                document.autosave.let_go()
            self.folder.process.cancel(wait=True)
            self.measure.set_active(False)
            self.tools.close()
            self.image.release()
            self.sections.show_object(None)
            for signal, slot in self._connections:
                signal.disconnect(slot)
            self._keys.release()
            self._window_keys.release()

    def _in_view(self) -> bool:
        return not (self._was_shown and self.visibleRegion().isEmpty())

    def _claims_keys(self) -> bool:
        """Whether Delete and Save are about the objects: no layer of the user's own is meant."""
        document, layers = self.controller.document, self.viewer.layers.selection
        if document is None or not (document.state.objects or document.waiting or document.unsaved):
            return False
        images = (document.source.layer, document.inputs.inner_layer)
        return not layers or any(x in images or x in document.views.owned for x in layers)

    def _delete_object(self) -> bool:
        """In place of deleting the image's layer. Returns whether it did."""
        document = self.controller.document
        if not (document and self._claims_keys() and (document.selected or document.waiting)):
            return False
        self.run("delete")
        self.setFocus()  # So that a key that is held down does not go on to the layer.
        return True

    def _hindrance(self, name: str) -> str:
        document = self.controller.document
        return COMMANDS[name].hindrance(document.state) if document else "Open an image first."

    def _undecided(self) -> bool:
        return bool(self.controller.document and self.controller.document.waiting)

    def _tip(self, name: str, hindrance: str) -> str:
        command = COMMANDS[name]
        key = f" ({command.key_name})" if command.key else ""
        return f"{command.title}{key}: {hindrance or command.tip}"

    def _fill_menu(self, names: tuple[str, ...], menu: QMenu) -> None:
        for name in names:
            entry = menu.addAction(
                f"{COMMANDS[name].title}\t{COMMANDS[name].key_name}", partial(self.run, name)
            )
            entry.setEnabled(not self._hindrance(name) or self._undecided())
            explain(entry, self._tip(name, self._hindrance(name)))

    def _draw_icons(self, _event: object = None) -> None:
        colour = get_theme(self.viewer.theme).icon.as_hex()
        for name in icons.PATHS:
            self.buttons[name].setIcon(icons.icon(name, colour))

    def _follow_document(self) -> None:
        document, shown = self.controller.document, self.image.source
        if document is not None and not (shown and shown.same_as(document.source)):
            document.source.layer.metadata[AXES] = document.source.axes
            self.image.pick(document.source.layer)
        self.saved.look_beside(document)
        self.folder.follow_document()
        self._offer_recovery()

    def _offer_recovery(self) -> None:
        self.recovery.refresh(self.image.image.layer)

    def _follow_drawer(self) -> None:
        self.layout().setStretchFactor(self.drawer, DRAWER_STRETCH * self.drawer.is_open)
        self.measure.set_active(self.measure_fold.is_open)
        self._refresh()

    def _follow_measures(self) -> None:
        document = self.controller.document
        if document is not None and document.measures.left_out != self._left_out:
            self._refresh()
        else:
            self.measure.refresh()

    def _refresh(self, _event: object = None) -> None:
        document = self.controller.document
        has_room = not self.drawer.is_open or self.height() >= ROOM_FOR_BOTH
        self.sections.setVisible(has_room and bool(document and len(document.source.space) == 3))
        rows, unit = (document.rows, document.inputs.image.unit_label) if document else ({}, "")
        self._left_out = document.measures.left_out if document else frozenset()
        kept = [each for label, each in rows.items() if label not in self._left_out]
        self.table.show_rows(rows, unit, self._left_out)
        self.status.line.setText(summary(kept, len(rows) - len(kept)))
        self.measure.refresh()
        self._refresh_slider()
        self._refresh_offer()
        self._refresh_selection()

    def _refresh_slider(self) -> None:
        document = self.controller.document
        if document is not None and not self.strictness.isSliderDown():
            self.strictness.blockSignals(True)
            self.strictness.setValue(round(100 * (1 - document.strictness)))
            self.strictness.blockSignals(False)

    def _refresh_offer(self, _event: object = None) -> None:
        document = self.controller.document
        layer = document and document.source.alive and taking.offered_centres(document)
        self.offer.setVisible(bool(layer))
        if layer:
            self.offer.setText(f"Outline the centres in '{layer.name[:24].replace('&', '&&')}'")

    def _refresh_selection(self) -> None:
        document = self.controller.document
        self.table.select(document.selected if document else [])
        self.sections.show_object(None if self.sections.isHidden() else document)
        if self.fold.is_open:
            self.settings.refresh()
        self._refresh_buttons()

    def _refresh_buttons(self, _event: object = None) -> None:
        document, tool = self.controller.document, self.tools.tool
        for name, made in self.buttons.items():
            hindrance = self._hindrance(name)
            offer(made, bool(hindrance), self._undecided(), self._tip(name, hindrance))
            if name in TOOLS:
                made.setChecked(name == tool)
        self._film_row.setVisible(bool(document and document.state.frame_count > 1))
        self.files.refresh()
        self.saved.refresh()
        examples = document.state.accepted if document else 0
        self.buttons["learn"].setText(f"Learn from {examples:,} accepted" if examples else "Learn")
        self.buttons["next"].setText(_review_title(document))
        self.buttons["contours"].setChecked(bool(document and document.views.contours))
        confined = document and polygons(document.views.owned)
        self.buttons["find"].setText("Find in region" if confined else ACTIONS["find"].title)
        enable(self.strictness, self._hindrance("find"), STRICTNESS_TIP)
        for step, made in self.image.steps.items():
            enable(made, self.folder.step_hindrance(step), STEP_TIPS[step])
        self.outline.refresh()
        self.folder.refresh()
        self.hint.setText(hint(document, tool, self.folder.place is not None))

    def _follow_strictness(self, value: int) -> None:
        with self.controller.messages.gesture():
            document = self.controller.required()
            document.strictness = 1 - value / 100
            actions.find_rest(document, again=True)

    def _pick(self, labels: list[int]) -> None:
        document = self.controller.required()
        document.select(labels)
        if len(labels) == 1:
            actions.bring_into_view(document, labels[0])

    def _click_section(self, point: Floats) -> None:
        """Use the tool there; or else go there."""
        with self.controller.messages.gesture():
            document = self.controller.required()
            if self.tools.tool in (*MARKS, "split"):
                self.tools.click_at(point, next(reversed(document.selected), None))
            elif document.source.holds(point):
                document.source.go_to(document.frame, point)


def _review_title(document: Document | None) -> str:
    review = document and document.state.reviews.get(document.state.frame)
    if not (document and review):
        return "Next doubtful"
    left_out = document.measures.left_out
    place = review.place(row.columns for k, row in document.rows.items() if k not in left_out)
    return f"Next{' doubtful' * review.doubtful_only}: {place}"
