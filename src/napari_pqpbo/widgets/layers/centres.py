"""The centres layer. What the user does to it is reported, and then drawn over by the answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer, Points

from napari_pqpbo.annotation import Row
from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.io.centres.points import Centres, Floats
from napari_pqpbo.widgets.layers.owned import OwnedLayers, set_points
from napari_pqpbo.widgets.layers.source import Frame, Source

CENTRES = "centres"
FILE_ROW = "file_row"  # A feature of points from a file in which some rows mark no object.

LayerData = tuple[Any, dict[str, Any], str]


@dataclass(frozen=True)
class Moved:
    """One point, in indices."""

    label: int  # Or 0, for a point that the user added and that has not had its answer yet.
    before: Floats
    after: Floats | None  # None if it was deleted.


@dataclass(frozen=True)
class Rearranged:
    frame: Frame
    moves: list[Moved]
    added: Floats


def centre_style(shape: tuple[int, ...]) -> dict[str, Any]:
    """Small dots at any zoom, and as easy to pick as they look when the whole image is in view."""
    size = min(max(round(max(shape[-2:]) / 70), 2), 16)
    look = {"face_color": "white", "border_color": "black", "border_width": 0.1}
    return {"size": size, "canvas_size_limits": (4, 7), **look}


def centres_layer(
    centres: Centres, source: Source | None, name: str, frame: Frame | None = None
) -> LayerData:
    """Points or paths that lie on the image. With no time, they go into `frame` or the view."""
    positions, style = centres.positions, dict[str, Any](name=name)
    if source is not None:
        if positions.shape[1] == len(source.space):
            positions = source.in_layer(frame or source.frame_in_view(), positions)
        elif positions.shape[1] >= source.ndim:
            positions = positions[:, -source.ndim :]
            for axis in positions_of("C", source.layer_axes):
                positions[:, axis] = source.channel_in_view()
        else:
            raise ValueError(
                f"The centres have {positions.shape[1]} coordinates, which is too few."
            )
        style |= source.placement()
    if centres.lines:
        paths = [positions[centres.rows == row] for row in np.unique(centres.rows)]
        return paths, {**style, "shape_type": "path", "edge_color": "yellow"}, "shapes"
    look = centre_style(source.shape) if source else {}
    features = centres.features.reset_index(drop=True)
    if not np.array_equal(centres.rows, features.index):
        features[FILE_ROW] = centres.rows
    return positions, {**look, **style, "features": features}, "points"


class CentresView:
    """Shows the centres of the frame in view, but for those of accepted objects."""

    def __init__(
        self,
        owned: OwnedLayers,
        rearranged: Callable[[Rearranged], object],
        picked: Callable[[list[int]], object],
    ) -> None:
        self._owned, self._source = owned, owned.source
        self._rearranged, self._picked = rearranged, picked
        self._frame: Frame = ()
        self._drawn: Floats = np.empty((0, owned.source.ndim))
        self._labels = np.empty(0, int)  # Of each drawn point; 0 until it has had its answer.
        self._drawing = self._under_way = False

    @property
    def layer(self) -> Layer | None:
        return self._owned.get(CENTRES)

    def draw(self, frame: Frame, rows: Mapping[int, Row]) -> None:
        if self.layer is None:
            source = self._source
            style = {"ndim": source.ndim, **centre_style(source.shape), **source.placement()}
            layer = self._owned.add(CENTRES, Points(**style))
            layer.events.data.connect(self._follow_data)
            layer.selected_data.events.items_changed.connect(self._follow_selection)
            self._under_way = False
        elif self._under_way:
            return
        assert self.layer is not None
        self._frame = frame
        if not self._owned.takes_data(self.layer):
            return
        paths = {k: rows[k].item.centre for k in sorted(rows) if not rows[k].item.accepted}
        points = np.concatenate([np.empty((0, len(self._source.space))), *paths.values()])
        self._drawn = self._source.in_layer(frame, points)
        self._labels = np.repeat(np.array(list(paths), int), [len(each) for each in paths.values()])
        if not np.array_equal(self._drawn, self.layer.data):
            self._drawing = True
            try:
                if len(self._drawn) != len(self.layer.data) and self.layer.selected_data:
                    self.layer.selected_data = set()
                set_points(self.layer, self._drawn.copy())
            finally:
                self._drawing = False

    def _follow_data(self, event: Any) -> None:
        """Tell how the layer differs from what was drawn, once the user has let go."""
        self._under_way, layer = str(event.action).endswith("ing"), event.source
        if self._under_way or layer.ndim != self._source.ndim:
            return
        now, drawn, space = np.array(layer.data, float), self._drawn, self._source.space
        rows = np.arange(len(now))  # Of each point among those that were drawn, or -1.
        if len(now) != len(drawn):
            known = {point.tobytes(): row for row, point in enumerate(drawn)}
            rows = np.array([known.pop(point.tobytes(), -1) for point in now], int)
        after = dict(zip(rows.tolist(), now[:, space], strict=True))
        moves = [
            Moved(label, point, after.get(row))
            for row, (label, point) in enumerate(
                zip(self._labels.tolist(), drawn[:, space], strict=True)
            )
            if row not in after or (after[row] != point).any()
        ]
        self._drawn, self._labels = now, np.append(self._labels, 0)[rows]
        if moves or (rows < 0).any():
            self._rearranged(Rearranged(self._frame, moves, now[rows < 0][:, space]))

    def _follow_selection(self, *_changes: object) -> None:
        layer = self.layer
        if layer is not None and not (self._drawing or self._under_way) and layer.mode == "select":
            rows = [row for row in layer.selected_data if row < len(self._labels)]
            self._picked(list(dict.fromkeys(self._labels[rows].tolist())))
