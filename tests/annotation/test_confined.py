"""What the table's settings and a region do to an annotation."""

from dataclasses import replace

import numpy as np
import pytest

import napari_pqpbo as pq
from napari_pqpbo import samples
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.frame_solver import FrameSolver


@pytest.mark.parametrize("kind", ["learned", "classic"])
def test_a_filter_is_undone_and_stored_and_solves_nothing(kind, monkeypatch, tmp_path):
    sample, settings = samples.nuclei((96, 112), 6, seed=1), pq.Settings(costs=kind)
    notes = pq.Annotation(sample.image, settings)
    notes.add(sample.centres)
    keep = f"area > {notes.result.table['area'].median()}"
    with monkeypatch.context() as patch:
        patch.delattr(FrameSolver, "edit")
        patch.delattr(costs, "complete")
        notes.configure(replace(settings, keep=keep, ring=2))
        assert notes.result.measure().filter(like="ring").shape == (3, 3)
        notes.save(tmp_path / "a.pqpbo")
        notes.undo()
        assert notes.result.measure().filter(like="ring").shape == (6, 0)
    assert len(pq.Annotation.load(tmp_path / "a.pqpbo", sample.image).result.measure()) == 3


@pytest.mark.parametrize("shape", [(96, 112), (16, 48, 80)])
def test_a_mask_confines_find_rest(shape):
    notes = pq.Annotation(samples.nuclei(shape, 6, spacing=(2, 1, 1)[-len(shape) :]).image)
    notes.find_rest()
    every = np.array([item.centre[0] for item in notes.objects.values()])
    notes.undo()
    left = np.indices(shape[-2:])[1] < shape[-1] // 2
    notes.find_rest(within=left)
    found = np.array([item.centre[0] for item in notes.objects.values()])
    assert 0 < len(found) < len(every)
    np.testing.assert_array_equal(found, every[every[:, -1] < shape[-1] // 2 - 0.5])
    for wrong, cause in ((left[1:], "of shape"), (0 * left, "empty")):
        with pytest.raises(ValueError, match=cause):
            notes.find_rest(within=wrong)
