"""The trainer, and the native network against the one that it trains."""

import json
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="training needs the extra `train`")

from napari_pqpbo import _native  # noqa: E402
from napari_pqpbo.samples import nuclei  # noqa: E402
from napari_pqpbo.slg.costs.learned import shipped_network  # noqa: E402
from training import proposals  # noqa: E402
from training.examples import clicks_in  # noqa: E402
from training.export import restore  # noqa: E402
from training.generator import generate  # noqa: E402
from training.labelled import Labelled, read_set  # noqa: E402
from training.noise import Random  # noqa: E402

SHIPPED = files("napari_pqpbo.slg.costs") / "network.npz"


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_native_network_is_the_trained_one(ndim):
    random, network = Random(ndim), restore(SHIPPED)
    assert len(SHIPPED.read_bytes()) < 700_000
    examples = clicks_in(lambda: generate(random, ndim), 3, random)
    for _ in range(6):
        features = examples.take(pool=6).features(random)
        with torch.no_grad():
            edge, verdict, _ = network(torch.from_numpy(features[:, :, None]))
        chances, *verdicts = shipped_network().run(features, ndim == 2)
        np.testing.assert_allclose(chances, edge[0].exp(), atol=0.03)
        np.testing.assert_allclose(verdicts, verdict[0].sigmoid(), atol=0.01)
        _native.use_portable_code(True)
        try:
            np.testing.assert_array_equal(shipped_network().run(features, ndim == 2)[0], chances)
        finally:
            _native.use_portable_code(False)


def test_the_command_trains_the_same_weights_twice(tmp_path):
    def trained(name, seed):
        flags = f"--steps 3 --batch 4 --workers 0 --design 16 16 1 1 1 --seed {seed}".split()
        command = [sys.executable, "-m", "training", tmp_path / name, *flags]
        subprocess.run(command, check=True, cwd=Path(__file__).parents[2])
        with np.load(tmp_path / name) as arrays:
            assert _native.Network(dict(arrays)).rays(True) == 32
            return arrays["first.weight"]

    np.testing.assert_array_equal(trained("a.npz", 1), trained("b.npz", 1))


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
