"""The programs that fit the shipped numbers."""

import json
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from napari_pqpbo import _native
from napari_pqpbo.samples import nuclei
from training import proposals
from training.labelled import Labelled, read_set
from training.noise import Random


def test_the_shipped_weights_are_small():
    both = (files("napari_pqpbo.slg.costs") / name for name in ("network.npz", "quick.npz"))
    assert sum(len(each.read_bytes()) for each in both) < 700_000


def test_the_command_trains_the_same_weights_on_any_threads(tmp_path):
    def trained(name, threads):
        flags = f"--steps 3 --design 16 16 1 1 1 --threads {threads}".split()
        command = [sys.executable, "-m", "training", tmp_path / name, *flags]
        subprocess.run(command, check=True, cwd=Path(__file__).parents[2])
        with np.load(tmp_path / name) as arrays:
            assert _native.Network(dict(arrays)).rays(True) == 32
            return arrays["first.weight"]

    np.testing.assert_array_equal(trained("a.npz", 1), trained("b.npz", 2))


def test_the_quick_network_is_trained_from_the_shipped_one(tmp_path):
    costs, out = files("napari_pqpbo.slg.costs"), tmp_path / "quick.npz"
    flags = ["--quick", "--steps", "3", "--start", costs / "network.npz"]
    command = [sys.executable, "-m", "training", out, *flags]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2])
    with np.load(out) as made, np.load(costs / "quick.npz") as shipped:
        assert {k: made[k].shape for k in made} == {k: shipped[k].shape for k in shipped}
        np.testing.assert_array_equal(made["2d.spread"], shipped["2d.spread"])


def test_a_set_that_is_not_for_training_is_refused(tmp_path):
    (tmp_path / "meta.json").write_text(json.dumps({"train": False}))
    with pytest.raises(ValueError, match="may not be trained on"):
        next(read_set(tmp_path))


def test_fitted_proposals_rank_whole_objects_of_another_image_first():
    def rows(seed):
        sample = nuclei((128, 128), 14, seed=seed)
        made = Labelled(sample.image, sample.labels, np.ones(2), "bright")
        return proposals.rows(made, Random(seed))

    weights = proposals.weights([rows(1), rows(2)])
    shipped = json.loads((files("napari_pqpbo.pixelwise.proposals") / "ranking.json").read_text())
    assert list(weights) == list(shipped)
    cues, ious = rows(3)
    best = np.argsort(cues @ list(weights.values()))[-len(ious) // 10 :]
    assert ious[best].mean() > ious.mean() + 0.1
