"""All the layers of one annotation, drawn from the updates that it has sent."""

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

import pandas as pd
from napari.layers import Layer

from napari_pqpbo.annotation import FrameUpdate, Row
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.widgets.layers.centres import CentresView, Rearranged
from napari_pqpbo.widgets.layers.colours import Colouring
from napari_pqpbo.widgets.layers.labels import LABELS, LabelsView
from napari_pqpbo.widgets.layers.marks import UNLABELED, MarksView, UnlabeledView
from napari_pqpbo.widgets.layers.owned import OwnedLayers
from napari_pqpbo.widgets.layers.source import ROLE, STATED, Frame, Source
from napari_pqpbo.widgets.layers.surfaces import SURFACES, SurfacesView

# With more objects, the 3D view shows the labels: an edit redraws only its part of those, but all
# of a mesh.
MOST_SURFACES = 600


class Views:
    def __init__(
        self,
        source: Source,
        made: Callable[[Layer], object],
        rearranged: Callable[[Rearranged], object],
        picked: Callable[[list[int]], object],
    ) -> None:
        self.source, self._made = source, made
        self.owned = OwnedLayers(source, self._adopt, self.draw)
        self.frame = source.frame_in_view()
        self.frames: dict[Frame, dict[int, Row]] = defaultdict(dict)
        self.chosen: tuple[int, ...] = ()  # Those that a frame has are its selected objects.
        self.ringed = True  # Whether the selected objects get a ring.
        self.sketch: list[tuple[str, Floats]] = []
        self.search_radius: float | None = None
        self.zeros = False  # Whether a count of 0 unlabeled nodes is written too.
        self.surfaces_wanted: bool | None = None  # None leaves it to the number of objects.
        self.contours = False
        self.shown = True
        self.labels = LabelsView(self.owned)
        self.centres = CentresView(self.owned, rearranged, picked)
        self._surfaces, self._marks = SurfacesView(self.owned), MarksView(self.owned)
        self._unlabeled = UnlabeledView(self.owned)
        self._begun = False
        self._standing_in: object = None
        self._described: tuple[object, ...] = (None,)
        self._usual: Any = None  # The labels' own colours, while they show others.

    @property
    def rows(self) -> dict[int, Row]:
        """Of the frame in view."""
        return self.frames[self.frame]

    @property
    def selected(self) -> list[int]:
        return [label for label in self.chosen if label in self.rows]

    @property
    def has_surfaces(self) -> bool:
        wanted = self.surfaces_wanted
        few = len(self.rows) <= MOST_SURFACES or self.labels.sparse
        return len(self.source.space) == 3 and (few if wanted is None else wanted)

    def apply(self, frame: Frame, update: FrameUpdate, surfaces: int) -> None:
        rows = self.frames[frame]
        if update.whole:
            rows.clear()
        for label, row in update.rows.items():
            if row is None:
                rows.pop(label, None)
            else:
                rows[label] = row
        self.labels.apply(frame, update, surfaces)
        self._begun |= bool(rows)

    def draw(self, restore: bool = False) -> None:
        """Update the layers. Deleted labels and centres return; with `restore`, all do."""
        self._begun |= restore
        if not (self._begun and self.shown and self.source.alive):
            return
        self.labels.draw()
        self.labels.show_contours(self.contours)
        self.centres.draw(self.frame, self.rows)
        self.draw_slice(restore)
        in_3d, labels = self.source.viewer.dims.ndisplay == 3, self.labels.layer
        meshed = in_3d and self.has_surfaces and (restore or SURFACES[0] not in self.owned.deleted)
        if meshed and labels is not None:
            self._surfaces.draw(self.frame, self.rows, labels.colormap)
        meshed &= self.owned.get(SURFACES[0]) is not None
        if (now := (meshed, in_3d, [*map(self.owned.get, LABELS)])) != self._standing_in:
            self._standing_in = now
            self._surfaces.stand_in(meshed, not (meshed or (in_3d and self.labels.sparse)))

    def draw_slice(self, restore: bool = False) -> None:
        """Only what depends on the slice and the selection."""
        if not (self.shown and self.source.alive):
            return
        ringed = self.selected if self.ringed or self.search_radius else []
        self._marks.draw(self.frame, self.rows, ringed, self.search_radius, self.sketch)
        if self._begun and (restore or UNLABELED not in self.owned.deleted):
            self._unlabeled.draw(self.frame, self.rows, self.zeros)

    def describe(self, table: pd.DataFrame | None, left_out: Collection[int]) -> None:
        """Give the labels their features."""
        table = pd.DataFrame({"label": pd.Series(dtype=int)}) if table is None else table
        state = table, left_out, self.labels.layers
        if table is not self._described[0] or state[1:] != self._described[1:]:
            self._described = state
            self.labels.describe(table.assign(left_out=table["label"].isin(left_out)))

    def colour(self, colouring: Colouring) -> None:
        """With a plain colouring, the labels get back the colours that they had."""
        if (layer := self.labels.layer) is None:
            return
        # With new colours napari announces its brush's label again, which would select that object.
        with layer.events.selected_label.blocker():
            if not colouring.is_plain:
                self._usual = self._usual or layer.colormap
                layer.colormap = colouring.colormap(list(self.rows), self._usual)
            elif self._usual is not None:
                layer.colormap, self._usual = self._usual, None

    def close(self, like: Calibration) -> None:
        """Labels and surfaces are the user's results, and stay. `like` is what was measured."""
        for layer in self.labels.layers:
            layer.metadata[STATED] = {"interval": like.interval}
            if self.frame:  # napari's features have one row for each label, so none for a film.
                layer.features = pd.DataFrame()
        self.shown = False
        self.owned.close(kept=(*LABELS, *SURFACES) if any(self.frames.values()) else ())

    def _adopt(self, layer: Layer) -> None:
        if layer.metadata[ROLE] == LABELS[0]:
            layer.events.colormap.connect(self._follow_colours)
        self._made(layer)

    def _follow_colours(self, event: Any) -> None:
        if (inner := self.owned.get(LABELS[1])) is not None:
            inner.colormap = event.source.colormap
        self._surfaces.recolour()
        self.draw()
