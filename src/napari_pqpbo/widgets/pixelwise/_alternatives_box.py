"""A slider through the nested outlines of the selected object."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider, QWidget

from napari_pqpbo import Annotation
from napari_pqpbo.pixelwise import Region, alternatives
from napari_pqpbo.widgets._controls import button, explain, form, note, row
from napari_pqpbo.widgets._outcome import Frame
from napari_pqpbo.widgets._session import Session
from napari_pqpbo.widgets._workspace import Workspace
from napari_pqpbo.widgets.pixelwise import _edits
from napari_pqpbo.widgets.pixelwise._sheet import Draft

DRAFT = "alternative"


@dataclass(frozen=True)
class _Choice:
    session: Session
    frame: Frame
    label: int
    regions: list[Region]
    nearest: int  # In size, to the object as it is.


class AlternativesBox(QWidget):
    def __init__(self, space: Workspace) -> None:
        super().__init__()
        self._space, self._draft, guarded = space, Draft(DRAFT), space.status.guarded
        self._choice: _Choice | None = None
        self.search = button("Alternatives", "Find other outlines for it.", guarded(self._find))
        self.use = button("Use", "Accept the object with the yellow outline.", guarded(self._use))
        self.leave = button("Leave", "Leave the object as it is.", self.discard)
        self.slider = QSlider(Qt.Orientation.Horizontal, pageStep=1)
        explain(self.slider, "From the smallest outline to the largest.")
        self.slider.valueChanged.connect(self._show)
        layout = form(self)
        layout.addRow(note("Is an object too small or too large? Select it, and step through."))
        layout.addRow(row(self.search, self.use, self.leave))
        layout.addRow("Size", self.slider)
        space.session_changed.connect(self._forget)
        self._forget()

    def discard(self) -> None:
        self._forget()
        self._draft.close()

    def _forget(self) -> None:
        self._choice = None
        for control in (self.use, self.slider):
            control.setEnabled(False)

    def _find(self) -> None:
        session, label = _edits.selected_object(self._space)
        session.edit(partial(_choice, session, session.frame, label), self._offer)

    def _offer(self, choice: _Choice) -> None:
        self._choice = None
        self.slider.setRange(0, len(choice.regions) - 1)
        self.slider.setValue(choice.nearest)
        self._choice = choice
        for control in (self.use, self.slider):
            control.setEnabled(True)
        self._show(choice.nearest)

    def _show(self, index: int) -> None:
        if (choice := self._choice) is not None:
            self._draft.show(choice.session.source, choice.frame, choice.regions[index])

    def _use(self) -> None:
        if (choice := self._choice) is not None:
            edit = _edits.accepting(choice.regions[self.slider.value()], choice.label)
            choice.session.edit(edit, lambda _: self.discard(), choice.frame)


def _choice(session: Session, frame: Frame, label: int, notes: Annotation) -> _Choice:
    voxels, image = _edits.voxels_of(label, notes), session.recipe.whole().frame(frame)
    middle = voxels[np.linalg.norm(voxels - voxels.mean(0), axis=1).argmin()]
    settings = replace(notes.settings, radius=notes._volume.radius(len(voxels)))
    regions = alternatives(image.data, middle, settings, image.spacing, image.channel_axis)
    sizes = np.array([region.mask.sum() for region in regions])
    return _Choice(session, frame, label, regions, int(abs(sizes - len(voxels)).argmin()))
