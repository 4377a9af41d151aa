"""Three orthogonal sections through the selected object, which take corrections too.

napari-orthogonal-views shows whole layers from the side, but has no public way to pass its clicks
to a tool, and holds napari to one version.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QRect, Qt, Signal
from qtpy.QtGui import QColor, QImage, QMouseEvent, QPainter, QPen
from qtpy.QtWidgets import QHBoxLayout, QWidget

from napari_pqpbo.annotation import Row
from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.io.results.overlay import outlines
from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.panels.controls import explain
from napari_pqpbo.widgets.session.document import Document

PLANES = ((1, 2), (0, 2), (1, 0))  # The axes that run down and across each section.
LEAST_SIDE, MOST_SIDE, GAP = (
    104,
    320,
    2,
)  # In pixels. Between those, they fill the width of the dock.
RESIZE_MILLISECONDS = 100  # After the dock has been resized, they are sampled anew.
DIMMED = 0.55  # Other objects' outlines, so that none passes for the selected one.
MARGIN = 1.3  # A section's width, in the object's greatest width.


class Section(QWidget):
    """Emits `clicked` with a point, in indices."""

    clicked = Signal(object)

    def __init__(self, plane: tuple[int, int]) -> None:
        super().__init__()
        self._plane = plane
        self._picture: QImage | None = None
        self._points: Floats = np.zeros((1, 1, 3))
        self._z = 0.0
        self.setMinimumWidth(LEAST_SIDE)
        self.setFixedHeight(LEAST_SIDE)
        self.setCursor(Qt.CursorShape.CrossCursor)
        explain(self, "The selected object. Click to go there, or to correct it with a tool.")

    def points(self, middle: Floats, reaches: Floats) -> Floats:
        """The position in the image of each pixel."""
        side = self.height()
        points, offsets = np.tile(middle, (side, side, 1)), np.linspace(-1, 1, side)
        down, across = self._plane
        points[..., down] += reaches[down] * offsets[:, None]
        points[..., across] += reaches[across] * offsets
        return points

    def show_picture(self, colours: NDArray[np.uint8] | None, points: Floats | None) -> None:
        self._picture = None
        if colours is not None and points is not None:
            self._points, side = points, len(points)
            self._picture = QImage(
                colours.tobytes(), side, side, 3 * side, QImage.Format.Format_RGB888
            ).copy()
        self.update()

    def show_slice(self, z: float) -> None:
        self._z = z
        self.update()

    def paintEvent(self, _event: object) -> None:
        side = self.height()
        painter, area = QPainter(self), QRect(0, 0, side, side)
        painter.fillRect(area, QColor(0, 0, 0, 90))
        if self._picture is not None:
            painter.drawImage(area, self._picture)
            if 0 in self._plane:
                low, high = self._points[0, 0, 0], self._points[-1, -1, 0]
                at = round((self._z - low) / (high - low) * (side - 1))
                painter.setPen(QPen(QColor(255, 255, 255, 150), 1, Qt.PenStyle.DotLine))
                painter.drawLine(*((0, at, side, at) if self._plane[0] == 0 else (at, 0, at, side)))
        painter.setPen(QColor("white"))
        painter.drawText(3, side - 4, "".join("zyx"[axis] for axis in reversed(self._plane)))
        painter.end()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        y, x = (len(self._points) * k // self.height() for k in (event.pos().y(), event.pos().x()))
        shown = self._picture is not None and max(y, x) < len(self._points)
        if shown and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(self._points[y, x].copy())


class Sections(QWidget):
    clicked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._document: Document | None = None
        self._framed: tuple[object, Floats, Floats] | None = None
        self._row: Row | None = None
        self._resized = Later(self._draw_again, RESIZE_MILLISECONDS, self)
        self.views = [Section(plane) for plane in PLANES]
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(GAP)
        for view in self.views:
            layout.addWidget(view)
            view.clicked.connect(self.clicked)

    def resizeEvent(self, _event: object) -> None:
        side = min(max((self.width() - 2 * GAP) // 3, LEAST_SIDE), MOST_SIDE)
        if side != self.views[0].height():
            for view in self.views:
                view.setFixedHeight(side)
            self._resized.start()

    def _draw_again(self) -> None:
        self._row = None
        self.show_object(self._document)

    def show_object(self, document: Document | None) -> None:
        """The last of those selected."""
        if document is not self._document:
            if self._document is not None:
                self._document.source.viewer.dims.events.point.disconnect(self._follow_slice)
            if document is not None:
                document.source.viewer.dims.events.point.connect(self._follow_slice)
            self._document, self._framed = document, None
        row = document.rows[document.selected[-1]] if document and document.selected else None
        if document is None or row is None or not row.columns["radius"] > 0:
            self._row = None
            for view in self.views:
                view.show_picture(None, None)
        elif row is not self._row:
            self._row, framing = row, self._framing(document, row)
            grids = [view.points(*framing) for view in self.views]
            channels = document.inputs.image.frame(document.frame).channels_first()
            channel = document.source.channel_in_view()

            def read(_progress: object) -> list[Any]:  # The image may be slow to read.
                return [_sampled(channels[channel], grid) for grid in grids]

            document.queue.submit(read, partial(self._draw, document, row, grids))

    def _follow_slice(self, _event: object = None) -> None:
        if self._document is not None and self._document.source.alive:
            source = self._document.source
            for view in self.views:
                view.show_slice(source.from_world(source.viewer.dims.point)[source.space[0]])

    def _framing(self, document: Document, row: Row) -> tuple[Floats, Floats]:
        """The sections' middle and half-widths. They hold still while the object is corrected."""
        spacing, line = np.array(document.inputs.image.spacing), row.item.centre
        middle = np.round([row.columns[axis] for axis in "zyx"])
        reach = (np.abs(row.corners - middle) * spacing).max()
        if len(line) > 1:  # A tube's middle may lie outside it, if it winds.
            middle, reach = line[len(line) // 2].round(), 2 * row.columns["radius"]
        key, framed = (document.frame, row.columns["label"]), self._framed
        if (
            not framed
            or framed[0] != key
            or (len(line) == 1 and (abs(row.corners - framed[1]) > framed[2]).any())
        ):
            framed = self._framed = key, middle, MARGIN * max(reach, 2 * spacing.max()) / spacing
        return framed[1:]

    def _draw(self, document: Document, row: Row, grids: list[Floats], greys: list[Any]) -> None:
        labels = document.views.labels
        if row is not self._row or labels.layer is None:
            return
        low, high = document.source.layer.contrast_limits
        for view, grid, grey in zip(self.views, grids, greys, strict=True):
            shades = np.nan_to_num(np.clip((grey - float(low)) / (high - low), 0, 1))
            colours, owners = np.dstack([shades] * 3), labels.at(document.frame, grid)
            edge = outlines(owners)
            colours[edge] = DIMMED * labels.layer.colormap.map(owners[edge])[:, :3]
            colours[edge & (owners == row.columns["label"])] = (1, 1, 0)
            view.show_picture((255 * colours).astype(np.uint8), grid)
        self._follow_slice()


def _sampled(volume: Any, points: Floats) -> Any:
    """The nearest voxels, and 0 outside the volume. Only the box around the points is read."""
    voxels = np.round(points).astype(int)
    inside = np.clip(voxels, 0, np.subtract(volume.shape, 1))
    low, high = inside.min((0, 1)), inside.max((0, 1)) + 1
    box = np.asarray(volume[tuple(map(slice, low, high))])
    return box[tuple(np.moveaxis(inside - low, -1, 0))] * (voxels == inside).all(-1)
