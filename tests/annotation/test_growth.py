"""An edit's work and memory follow what it changes. These count; a benchmark takes the times."""

import tracemalloc

import numpy as np
import pytest

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.annotation import marking
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.slg.frame_solver import FrameSolver

SIDE = 20
SQUARES = np.kron(np.arange(SIDE**2).reshape(SIDE, SIDE) + 1, np.pad(np.ones((4, 4), int), 2))
CORNERS = 8 * np.argwhere(np.ones((SIDE, SIDE)))
QUICK = pq.Settings(costs="classic", radius=3, appearance="bright")


def calls_of(monkeypatch, owner, name):
    """Return a list that gets the first argument of each call of a method."""
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda self, x: calls.append(x) or method(self, x))
    return calls


def bytes_kept(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def test_masks_are_asked_only_about_points_in_their_boxes(monkeypatch):
    notes = pq.Annotation(SQUARES > 0, QUICK)
    notes.add(CORNERS + 3)
    asked = calls_of(monkeypatch, Mask, "at")
    notes.adopt(SQUARES)
    assert all(item.accepted for item in notes.objects.values())
    notes.add(CORNERS)
    with pytest.raises(ValueError, match=f"object {SIDE**2 + 2} holds row 1 "):
        notes.add([(0, 1), (2, 13)])
    assert sum(map(len, asked)) == SIDE**2 + 1


def test_strokes_keep_no_copies_of_their_object():
    labels = np.pad(np.ones((60, 60, 60), np.uint8), 2)
    notes = pq.Annotation(labels, QUICK)
    notes.adopt(labels)
    notes.paint([(1, 30, 2)], 1)
    assert bytes_kept(lambda: [notes.paint([(1, 30, 3 + k)], 1) for k in range(20)]) < 5 * 60**3
    for travel, added in ((notes.undo, range(20, -1, -1)), (notes.redo, range(1, 22))):
        for count in added:
            assert travel()
            assert np.count_nonzero(notes.labels) == 60**3 + count


def test_deletions_keep_no_copies_of_earlier_ones():
    notes = pq.Annotation(SQUARES > 0, pq.Settings(radius=3))
    ids = notes.add(CORNERS + 3)
    for label in ids[:300]:
        notes.remove(label)
    assert bytes_kept(lambda: [notes.remove(label) for label in ids[300:320]]) < 20 * 300 * 8


@pytest.mark.parametrize("kind", ["inside", "boundary"])
def test_a_mark_finds_the_nearest_outline_among_few(monkeypatch, kind):
    sample = samples.nuclei((160, 160), 50, spacing=(2, 1))
    notes = pq.Annotation(sample.image, pq.Settings(costs="classic"), sample.spacing)
    ids, live = notes.add(sample.centres), notes._work.solved()
    for point in np.random.default_rng(0).uniform(0, 159, (60, 2)).round():
        claimed = live.labels[tuple(point.astype(int))] * (kind == "inside")
        expected = marking._nearest(live, ids, point, "nearest", claimed)[1:]
        with monkeypatch.context() as patch:
            read = calls_of(patch, FrameSolver, "outlines")
            assert marking.meant_for(live, None, point, kind, "nearest") == expected
        assert sum(map(len, read)) < 12
