"""Marks on either of two surfaces, under each kind of costs that serves two."""

from dataclasses import replace

import numpy as np
import pytest

import napari_pqpbo as pq
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.costs import learned

DISTANCE = np.hypot(*np.mgrid[-40:40, -40:40])
CELL = np.array([DISTANCE < 26, DISTANCE < 11]) + np.random.default_rng(0).normal(
    0, 0.1, (2, 80, 80)
)


@pytest.fixture(params=["classic", "auto"])
def cell(request):
    settings = pq.Settings(surfaces=2, channel=0, inner_channel=1, costs=request.param)
    notes = pq.Annotation(CELL, settings, channel_axis=0)
    notes.add((40, 40))
    return notes


def reach(notes):
    """How far the outer and the inner part extend to the right of the middle."""
    return [np.flatnonzero(each[40]).max() - 40 for each in (notes.labels, notes.inner_labels)]


@pytest.mark.parametrize(
    ("id", "x", "kind", "surface", "expected"),
    [
        (1, 14.5, "boundary", "nearest", (25, 14)),
        (None, 22.5, "boundary", "nearest", (22, 10)),
        (1, 16.5, "boundary", "outer", (16, 10)),
        (None, 20.5, "boundary", "inner", (25, 20)),
        (None, 14, "inside", "nearest", (25, 14)),
        (None, 8, "outside", "nearest", (25, 7)),
        (1, 17, "outside", "nearest", (16, 10)),
    ],
)
def test_a_mark_moves_the_surface_that_it_is_meant_for(cell, id, x, kind, surface, expected):
    assert reach(cell) == pytest.approx((25, 10), abs=1)
    assert cell.mark(id, (40, 40 + x), kind, surface) == 1
    assert (reach(cell), cell.result.warnings) == (pytest.approx(expected, abs=2), ())


def test_an_inner_mark_is_stored_and_waits_for_a_second_surface(cell, tmp_path):
    cell.mark(1, (40, 69.5), "boundary")
    cell.mark(1, (40, 56.5), "boundary")
    cell.save(tmp_path / "a.pqpbo")
    loaded = pq.Annotation.load(tmp_path / "a.pqpbo", CELL)
    assert (loaded.objects[1].inner_marks, reach(loaded)) == ({1}, reach(cell))
    assert loaded.result.table["source"].tolist() == ["solved"]
    loaded.configure(pq.Settings(channel=0))
    assert not any("56.5" in text for text in loaded.result.warnings)
    for surface in ("inner", "both"):
        with pytest.raises(ValueError, match="surface"):
            loaded.mark(1, (40, 50), "inside", surface)
    loaded.unmark(1)
    assert not loaded.objects[1].inner_marks


@pytest.mark.parametrize("takes_all_inputs", [False, True])
def test_two_surfaces_are_learned_if_the_weights_take_all_inputs(takes_all_inputs, monkeypatch):
    network = type("Network", (), {"takes_all_inputs": takes_all_inputs})
    monkeypatch.setattr(learned, "shipped_network", lambda: network)
    two = pq.Settings(surfaces=2)
    assert costs.chosen(two).name == ("learned" if takes_all_inputs else "classic")
    assert len(costs.fallback_warnings(replace(two, costs="learned"))) == (not takes_all_inputs)
