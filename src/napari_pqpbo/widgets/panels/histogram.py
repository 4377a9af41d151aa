"""The histogram of one column: in the dock, where a drag picks a range, and as a file."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.widgets import SpanSelector
from qtpy.QtCore import Signal

from napari_pqpbo.core.stored import replacing
from napari_pqpbo.core.voxels import Floats
from napari_pqpbo.widgets.layers.colours import GOING, STAYING, shades

FEWEST_BINS, MOST_BINS = 8, 50


class Histogram(FigureCanvasQTAgg):
    """Emits `dragged` with the two ends of a range."""

    dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__(Figure(figsize=(3, 1)))  # type: ignore[no-untyped-call]
        self._axes = self.figure.add_axes((0.1, 0.2, 0.87, 0.76))
        self._selector: SpanSelector | None = None

    def plot(self, values: Floats, going: Floats, coloured: bool, theme: Any) -> None:
        """`going` are those that a filter would leave out, and lie on top of the others."""
        axes, ink = self._axes, theme.text.as_hex()
        if self._selector is not None:
            self._selector.disconnect_events()
        axes.clear()
        self.figure.set_facecolor(theme.background.as_hex())
        axes.set_facecolor("none")
        _draw(axes, values, going, coloured, ink)
        axes.tick_params(colors=ink, labelsize=8, length=2, pad=1)
        limits = axes.get_xlim()
        self._selector = SpanSelector(
            axes, self.dragged.emit, "horizontal", minspan=1e-12, props={"alpha": 0.3, "fc": ink}
        )
        axes.set_xlim(limits)
        self.draw()  # type: ignore[no-untyped-call]


def save_histogram(path: Path, values: Floats, title: str) -> None:
    figure = Figure(figsize=(5, 3.4), layout="constrained")
    axes = figure.add_subplot()
    _draw(axes, values, values[:0], False, "black")
    axes.set_xlabel(title, parse_math=False)
    axes.set_ylabel("objects")
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=200)


def _draw(axes: Any, values: Floats, going: Floats, coloured: bool, ink: str) -> None:
    values, going = values[np.isfinite(values)], going[np.isfinite(going)]
    every = np.concatenate([values, going])
    bins = int(np.clip(2 * np.sqrt(len(every)), FEWEST_BINS, MOST_BINS))
    # Values that differ only by rounding would give bins of no width.
    edges = np.histogram_bin_edges(every.astype(np.float32).astype(float), bins)
    staying, leaving = (np.histogram(x.clip(*edges[[0, -1]]), edges)[0] for x in (values, going))
    middles, width = (edges[:-1] + edges[1:]) / 2, 0.92 * (edges[1] - edges[0])
    colours = shades(middles, every) if coloured else STAYING
    axes.bar(middles, staying, width, color=colours)
    if len(going):
        axes.bar(middles, leaving, width, staying, color=GOING)
    axes.set_ylim(0, 1.25 * max(1, (staying + leaving).max()))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(ink)
    text = f"n = {len(values):,}, median {np.median(values):.4g}" if len(values) else "no values"
    axes.text(1, 1, text, transform=axes.transAxes, ha="right", va="top", color=ink, size=8)
