"""With napari's "Render images asynchronously", a layer's view lags behind its data."""

import numpy as np
import pytest
from napari.settings import get_settings


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_the_layers_follow_edits_and_their_undo(screen, solid, ndisplay, monkeypatch):
    """pytest-qt fails a test in which Qt's event loop meets an exception."""
    monkeypatch.setattr(get_settings().experimental, "async_", True)
    screen.open(solid.image, solid.centres)
    before = screen.labels.copy()
    screen.click(solid.centres[0] + (0, 0, 4), "boundary")
    edits = [("accept", 1), ("accept", 2), ("merge", 3, 4), ("delete", 2), ("clear",)]
    for edit in edits:
        screen.run(*edit)
    screen.viewer.dims.ndisplay = ndisplay
    for name in ["undo"] * 6 + ["redo"] * 6 + ["undo"] * 6:
        screen.run(name)
    screen.wait(until=lambda: all(each.loaded for each in screen.viewer.layers if each.visible))
    np.testing.assert_array_equal(screen.labels, before)
    np.testing.assert_array_equal(screen["centres"].data, solid.centres)
