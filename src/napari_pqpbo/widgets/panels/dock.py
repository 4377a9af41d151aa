"""Segment from centres: one page, in the order of the work. It does no work of its own."""

from collections.abc import Callable
from functools import partial

from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QLabel, QMenu, QSlider, QVBoxLayout, QWidget

from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.widgets.layers.source import AXES
from napari_pqpbo.widgets.panels import icons
from napari_pqpbo.widgets.panels.controls import (
    Fold,
    button,
    explain,
    menu_button,
    note,
    offer,
    row,
    scrolling,
)
from napari_pqpbo.widgets.panels.files import FilePanel
from napari_pqpbo.widgets.panels.image import ImagePanel
from napari_pqpbo.widgets.panels.offers import RecoveryBar, SavedOffer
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
WIDTH_IN_DIGITS = 46
COMMANDS = TOOLS | ACTIONS
OBJECT_BUTTONS = ("accept", "split", "merge", "delete")
OBJECT_MENU, FRAME_MENU = ("release", "unmark", "larger", "smaller"), ("carry", "forget", "clear")
ENOUGH_CLICKS = 5


class SegmentWidget(QWidget):
    """Outline the objects of an image layer, given a click in each."""

    _open = _was_shown = False

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        controller = self.controller = controller_of(napari_viewer)
        viewer = self.viewer = controller.viewer
        resumed = controller.document and controller.document.source.layer
        self.image = ImagePanel(viewer, controller.messages, resumed)
        self.tools = Tools(controller, self._in_view)
        self.buttons = {
            name: button(COMMANDS[name].title, "", partial(self.run, name))
            for name in (*icons.PATHS, *OBJECT_BUTTONS, "find", "next", "learn")
        }
        self.hint, self.offer = note(""), button("", "Each point becomes an object.", self.segment)
        self.strictness = QSlider(Qt.Orientation.Horizontal, minimum=5, maximum=95, tracking=False)
        explain(self.strictness, "How readily Find the rest takes something for an object.")
        self.sections, self.table = Sections(), ObjectTable()
        self.settings = SettingsPanel(controller)
        self.fold = Fold("Settings", scrolling(self.settings))
        self.files = FilePanel(controller, partial(self._fill_menu, FRAME_MENU))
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
            (controller.selection_changed, self._refresh_selection),
            (controller.document_changed, self._follow_document),
            (controller.queue.idle, self._refresh_buttons),
            (controller.queued, self._refresh_buttons),
            (controller.asked, self.image.settle),
            (viewer.layers.events.inserted, self._refresh_offer),
            (viewer.events.theme, self._draw_icons),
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
        self.fold.handle.toggled.connect(self._refresh)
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
        for name in TOOLS:
            made[name].setCheckable(True)
        for name in icons.PATHS:
            made[name].setAccessibleName(made[name].text())
            made[name].setText("")
            made[name].setIconSize(QSize(20, 20))
            made[name].setStyleSheet("padding: 3px")
        self._draw_icons()
        bar = row(*(made[name] for name in icons.PATHS))
        bar.layout().insertStretch(len(icons.PATHS) - 2)
        bar.layout().setSpacing(2)
        finding = row(made["find"], QLabel("fewer"), self.strictness, QLabel("more"))
        finding.layout().setStretch(2, 1)
        more = menu_button(
            "", "More for the selected object.", partial(self._fill_menu, OBJECT_MENU)
        )
        self._object_row = row(*(made[name] for name in OBJECT_BUTTONS), more)
        self.learn_more = menu_button(
            "", "Another way to learn.", partial(self._fill_menu, ("learn_all",))
        )
        self._review = row(made["next"], made["learn"], self.learn_more)
        layout = QVBoxLayout(self)
        layout.setSpacing(4)
        parts = [self.recovery, self.saved, self.image, bar, self.hint, self.offer, finding]
        parts += [
            self.sections,
            self._object_row,
            self.table,
            self._review,
            self.fold,
            self.files,
            self.status,
        ]
        for part in parts:
            layout.addWidget(part, int(part is self.table))
        self.setMinimumWidth(WIDTH_IN_DIGITS * self.fontMetrics().horizontalAdvance("0"))

    def _shut(self) -> None:
        """The annotations live on, for the next dock."""
        if self._open:
            self._open = False
            for document in self.controller.documents:  # Another window may now recover them.
                document.autosave.let_go()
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
        self._offer_recovery()

    def _offer_recovery(self) -> None:
        self.recovery.refresh(self.image.image.layer)

    def _refresh(self, _event: object = None) -> None:
        document, unfolded = self.controller.document, self.fold.handle.isChecked()
        for part in (self.table, self._object_row, self._review):
            part.setVisible(not unfolded)
        self.layout().setStretchFactor(self.fold, int(unfolded))
        self.sections.setVisible(
            not unfolded and document is not None and len(document.source.space) == 3
        )
        self.table.show_rows(
            document.rows if document else {}, document.inputs.image.unit_label if document else ""
        )
        self.status.line.setText(summary(document.rows.values()) if document else "")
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
        if self.fold.handle.isChecked():
            self.settings.refresh()
        self._refresh_buttons()

    def _refresh_buttons(self) -> None:
        document, tool = self.controller.document, self.tools.tool
        for name, made in self.buttons.items():
            hindrance = self._hindrance(name)
            offer(made, bool(hindrance), self._undecided(), self._tip(name, hindrance))
            if name in TOOLS:
                made.setChecked(name == tool)
        self.files.refresh()
        self.saved.refresh()
        examples = document.state.accepted if document else 0
        self.buttons["learn"].setText(f"Learn from {examples:,} accepted" if examples else "Learn")
        self.buttons["next"].setText(_review_title(document))
        self.strictness.setEnabled(self.buttons["find"].isEnabled())
        self.hint.setText(_hint(document, tool))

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
    place = review.place(row.columns for row in document.rows.values())
    return f"Next{' doubtful' * review.doubtful_only}: {place}"


def _hint(document: Document | None, tool: str) -> str:
    """What to do now."""
    if document is None:
        return "Open an image, or try File > Open Sample."
    if not tool:
        return "The selected layer has the mouse. Pick a tool to go on here."
    if tool != "add":
        return TOOLS[tool].tip
    if document.state.chosen.shape == "tube":
        return "Click along a tube, on several slices. Press Esc before the next."
    if document.state.frame in document.state.searches and document.rows:
        return "Click what is missing, and check Next doubtful."
    enough = len(document.rows) >= ENOUGH_CLICKS
    return "Click more objects, or press Find the rest." if enough else "Click in each object."
