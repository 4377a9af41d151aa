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

from napari_pqpbo.io.centres import Floats
from napari_pqpbo.io.overlay import outlines
from napari_pqpbo.widgets._controls import explain
from napari_pqpbo.widgets._marks import LONGEST, voxels_within
from napari_pqpbo.widgets._results import LABELS
from napari_pqpbo.widgets._session import NO_OBJECTS, Session

PLANES = ((1, 2), (0, 2), (1, 0))  # The axes that run down and across each section.
SIDE = 112  # In pixels.
DIMMED = 0.55  # Other objects' outlines, so that none passes for the selected one.
MARGIN = 1.4  # A section's width, in the object's greatest width.


class Section(QWidget):
    """Emits `clicked` with a point, in indices."""

    clicked = Signal(object)

    def __init__(self, plane: tuple[int, int]) -> None:
        super().__init__()
        self._plane = plane
        self._volume: QImage | None = None
        self._points: Floats = np.zeros((SIDE, SIDE, 3))
        self._z = 0.0
        self.setFixedSize(SIDE, SIDE)
        self.setCursor(Qt.CursorShape.CrossCursor)
        explain(self, "The selected object. Click to go there, or to correct it with a tool.")

    def points(self, middle: Floats, reaches: Floats) -> Floats:
        """The position in the image of each pixel."""
        points = np.tile(middle, (SIDE, SIDE, 1))
        offsets = np.linspace(-1, 1, SIDE)
        down, across = self._plane
        points[..., down] += reaches[down] * offsets[:, None]
        points[..., across] += reaches[across] * offsets
        return points

    def show_picture(self, colours: NDArray[np.uint8] | None, points: Floats | None) -> None:
        self._volume = None
        if colours is not None and points is not None:
            self._points = points
            self._volume = QImage(
                colours.tobytes(), SIDE, SIDE, 3 * SIDE, QImage.Format.Format_RGB888
            ).copy()
        self.update()

    def show_slice(self, z: float) -> None:
        self._z = z
        self.update()

    def paintEvent(self, _event: object) -> None:
        painter, area = QPainter(self), QRect(0, 0, SIDE, SIDE)
        painter.fillRect(area, QColor(0, 0, 0, 90))
        if self._volume is not None:
            painter.drawImage(area, self._volume)
            if 0 in self._plane:
                low, high = self._points[0, 0, 0], self._points[-1, -1, 0]
                at = round((self._z - low) / (high - low) * (SIDE - 1))
                painter.setPen(QPen(QColor(255, 255, 255, 150), 1, Qt.PenStyle.DotLine))
                painter.drawLine(*((0, at, SIDE, at) if self._plane[0] == 0 else (at, 0, at, SIDE)))
        painter.setPen(QColor("white"))
        painter.drawText(3, SIDE - 4, "".join("zyx"[axis] for axis in reversed(self._plane)))
        painter.end()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._volume is not None and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(self._points[event.pos().y(), event.pos().x()].copy())


class Sections(QWidget):
    clicked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._session: Session | None = None
        self._framed: tuple[object, Floats, Floats] | None = None
        self.views = [Section(plane) for plane in PLANES]
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for view in self.views:
            layout.addWidget(view)
            view.clicked.connect(self.clicked)

    def attach(self, session: Session | None) -> None:
        self._session, self._framed = session, None
        self.setVisible(session is not None and len(session.source.space) == 3)
        if session is not None and not self.isHidden():
            session.selection_changed.connect(self._follow_selection)
            session.source.viewer.dims.events.point.connect(self._follow_slice)
        self._follow_selection()

    def _follow_slice(self, _event: object = None) -> None:
        if self._session is not None and not self.isHidden():
            source = self._session.source
            for view in self.views:
                view.show_slice(source.from_world(source.viewer.dims.point)[source.space[0]])

    def _follow_selection(self) -> None:
        session = self._session
        table = NO_OBJECTS if session is None else session.table
        rows = table[table["label"].isin(session.selected[-1:] if session else [])]
        if session is None or not len(rows) or not rows["radius"].iloc[0] > 0:
            for view in self.views:
                view.show_picture(None, None)
            return
        image = session.recipe.image
        middle, reaches = self._framing(session, rows.iloc[0])
        grids = [view.points(middle, reaches) for view in self.views]
        frame, channel = session.frame, session.source.channel_in_view()

        def read(_progress: object) -> list[Any]:  # The image may be slow to read.
            return [_sampled(image.frame(frame).channels_first()[channel], grid) for grid in grids]

        session.worker.submit(read, partial(self._draw, session, session.selected[-1], grids))

    def _framing(self, session: Session, row: Any) -> tuple[Floats, Floats]:
        """The sections' middle and half-widths. They hold still while the object is corrected."""
        spacing, labels = (
            np.array(session.recipe.image.spacing),
            session.results.labels(session.frame),
        )
        assert labels is not None
        middle = row[["z", "y", "x"]].to_numpy(float).round()
        if session.recipe.shape == "tube":  # Its middle may lie outside it, if it winds.
            line = session.objects[row["label"]].centre
            middle = line[len(line) // 2].round()
        voxels = voxels_within(labels, row["label"], middle, LONGEST * row["radius"] / spacing)
        key = (session.frame, row["label"])
        if (
            self._framed is None
            or self._framed[0] != key
            or (abs(voxels - self._framed[1]) > self._framed[2]).any()
        ):
            reach = (abs(voxels - middle) * spacing).max(
                initial=max(row["radius"], 2 * spacing.max())
            )
            self._framed = key, middle, MARGIN * reach / spacing
        return self._framed[1:]

    def _draw(self, session: Session, label: int, grids: list[Floats], greys: list[Any]) -> None:
        labels, layer = session.results.labels(session.frame), session.results.layer(LABELS[0])
        if session is not self._session or session.selected[-1:] != [label] or layer is None:
            return
        low, high = session.source.layer.contrast_limits
        for view, grid, grey in zip(self.views, grids, greys, strict=True):
            shades = np.nan_to_num(np.clip((grey - float(low)) / (high - low), 0, 1))
            colours, owners = np.dstack([shades] * 3), _sampled(labels, grid).astype(np.int32)
            edge = outlines(owners)
            colours[edge] = DIMMED * layer.colormap.map(owners[edge])[:, :3]
            colours[edge & (owners == label)] = (1, 1, 0)
            view.show_picture((255 * colours).astype(np.uint8), grid)
        self._follow_slice()


def _sampled(volume: Any, points: Floats) -> Any:
    """The nearest voxels, and 0 outside the volume. Only the box around the points is read."""
    voxels = np.round(points).astype(int)
    inside = np.clip(voxels, 0, np.subtract(volume.shape, 1))
    low, high = inside.min((0, 1)), inside.max((0, 1)) + 1
    box = np.asarray(volume[tuple(map(slice, low, high))])
    return box[tuple(np.moveaxis(inside - low, -1, 0))] * (voxels == inside).all(-1)
