"""Two layers of symbols on the slice in view: marks and states, and the unlabeled nodes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Points
from napari.utils.colormaps.standardize_color import transform_color

from napari_pqpbo.annotation import Row
from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.slg.lines import curve
from napari_pqpbo.widgets.layers.owned import OwnedLayers, set_points
from napari_pqpbo.widgets.layers.source import Frame, Source

MARKS, UNLABELED = "marks", "unlabeled nodes"
NODE_COLOUR = "#ff3030"
# The symbol, its face and its border.
SYMBOLS = {
    "boundary": ("diamond", "yellow", "black"),
    "inside": ("cross", "lime", "black"),
    "outside": ("x", "red", "black"),
    "accepted": ("star", "lime", "black"),
    "selected": ("disc", "transparent", "white"),
    "search radius": ("disc", "transparent", "yellow"),
    "stroke": ("disc", "lime", "lime"),
    "background stroke": ("disc", "red", "red"),
}
TUBE_RING = 1.4  # In diameters: the width of the ring around a selected tube.

Symbol = tuple[str, tuple[float, ...], float]  # Its look, its indices, and its width in pixels.


def on_slice(source: Source, rows: Iterable[Row]) -> Iterator[tuple[Row, tuple[float, ...]]]:
    """The objects that the view cuts, each with its middle on the slice."""
    here = source.from_world(source.viewer.dims.point)[source.space].round().tolist()
    across = [source.space.index(axis) for axis in source.across()]
    for row in rows:
        low, high = row.corners.tolist()
        if row.columns["radius"] > 0 and all(low[k] <= here[k] < high[k] for k in across):
            middle = [row.columns[axis] for axis in "zyx"[-len(here) :]]
            if len(row.item.centre) > 1 and across:  # Where a tube's line comes nearest.
                line = curve(row.item.centre, 1)
                middle = line[np.abs(line - here)[:, across].sum(1).argmin()].tolist()
            yield row, tuple(here[k] if k in across else at for k, at in enumerate(middle))


class MarksView:
    def __init__(self, owned: OwnedLayers) -> None:
        self._owned, self._source = owned, owned.source
        self._drawn: object = None

    def draw(
        self,
        frame: Frame,
        rows: Mapping[int, Row],
        selected: Sequence[int],
        search_radius: float | None,
        sketch: Sequence[tuple[str, Floats]],
    ) -> None:
        """`sketch` has the look and the indices of what is not yet part of an object."""
        source = self._source
        small = float(np.clip(max(source.shape[-2:]) / 90, 1, 8))
        symbols: list[Symbol] = [
            (k, at, small) for row in rows.values() for k, at in row.item.marks
        ]
        symbols += [(look, tuple(point), small / 2) for look, point in sketch]
        accepted = (row for row in rows.values() if row.item.accepted)
        symbols += [("accepted", at, 1.5 * small) for _, at in on_slice(source, accepted)]
        if selected:
            spacing = np.array(source.image().spacing)
            for row, middle in on_slice(source, (rows[label] for label in selected)):
                width = (np.ptp(row.corners, axis=0) * spacing)[-2:].max() / spacing[-1]
                width = np.fmin(
                    width, TUBE_RING * row.columns.get("diameter", np.nan) / spacing[-1]
                )
                symbols.append(("selected", middle, 1.15 * width + small))
                if search_radius:
                    symbols.append(("search radius", middle, 2 * search_radius / spacing[-1]))
        points = source.in_layer(frame, [at for _, at, _ in symbols])
        layer = self._owned.get(MARKS)
        if layer is None and symbols:
            # Without depth, marks show through the surfaces.
            style = {"blending": "translucent_no_depth", "canvas_size_limits": (4, 4000)}
            layer = self._owned.add(MARKS, Points(ndim=source.ndim, **style, **source.placement()))
            self._drawn = None
        if layer is None or (symbols, points.tolist()) == self._drawn:
            return
        if self._owned.takes_data(layer):
            self._drawn = symbols, points.tolist()
            _restyle(layer, points, symbols, small)


class UnlabeledView:
    """Where those nodes lie, and each object's count of them."""

    def __init__(self, owned: OwnedLayers) -> None:
        self._owned, self._source = owned, owned.source
        self._drawn: object = None

    def draw(self, frame: Frame, rows: Mapping[int, Row], zeros: bool) -> None:
        source, layer = self._source, self._owned.get(UNLABELED)
        if layer is None:
            style = {"face_color": NODE_COLOUR, "border_width": 0, "canvas_size_limits": (2, 4)}
            layer = Points(ndim=source.ndim, size=1, **style, **source.placement())
            layer.blending = "translucent_no_depth"
            self._owned.add(UNLABELED, layer)
            self._drawn = None
        if not self._owned.takes_data(layer):
            return
        owners = [row for row in rows.values() if len(row.unlabeled)]
        counted = list(on_slice(source, rows.values() if zeros else owners))
        nodes = [(row, tuple(at)) for row in owners for at in row.unlabeled.tolist()]
        points = source.in_layer(frame, [at for _, at in counted + nodes])
        counts = [row.columns["unlabeled"] for row, _ in counted + nodes]
        if (points.tolist(), counts) == self._drawn:
            return
        self._drawn = points.tolist(), counts
        layer.text = None
        set_points(layer, points)
        layer.features = {
            "label": [row.columns["label"] for row, _ in counted + nodes],
            "count": counts,
            "text": [str(count) for count in counts[: len(counted)]] + [""] * len(nodes),
        }
        layer.text = {"string": "{text}", "color": "yellow", "anchor": "upper_left", "size": 10}
        layer.editable = False


def _restyle(layer: Any, points: Floats, symbols: list[Symbol], small: float) -> None:
    """Each setter draws the layer again, so only what differs is set."""
    set_points(layer, points)
    layer.editable = False
    if symbols:
        shapes, faces, borders = zip(*(SYMBOLS[look] for look, _, _ in symbols), strict=True)
        sizes = np.array([size for _, _, size in symbols])
        styles = {
            "size": sizes,
            "symbol": np.array(shapes),
            "face_color": transform_color(faces),
            "border_color": transform_color(borders),
            "border_width": np.minimum(0.2 * small / sizes, 0.1),
        }
        for name, values in styles.items():
            if (getattr(layer, name).astype(values.dtype) != values).any():
                setattr(layer, name, values)
