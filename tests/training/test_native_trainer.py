"""The native network and its trainer, against the same in torch."""

import numpy as np
import pytest

pytest.importorskip("torch", reason="the reference needs the extra `train`")

from torch_network import Reference

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.learned import shipped_network, shipped_weights
from training.examples import first_rounds
from training.generator import generate
from training.network import INPUTS, RAYS, Design, untrained
from training.noise import Random
from training.scenes import Scene

REGIME = {"decay": 0.3, "judge_rate": 2, "verdict_rate": 0}


@pytest.fixture
def networks():
    """The same weights in torch and in the trainer. Not all widths are whole pairs of vectors."""
    random = Random(0)
    arrays = untrained(Design(32, 48, 1, 2, 2), random)
    for name in filter(lambda name: name.endswith("bias"), arrays):
        arrays[name][:] = random.integers(-400, 400, len(arrays[name]))
    yield Reference(arrays), _native.Trainer(arrays, memory=0.9, **REGIME)
    _native.limit_instruction_set(2)


def lesson(ndim, real=1, taught=1, spread=1, seed=0):
    """The arguments for a made-up one."""
    random, rays = np.random.default_rng(seed), RAYS[ndim]
    features = random.normal(0, 256 * spread, (8, rays, INPUTS)).clip(-32e3, 32e3).astype(np.int16)
    target = random.uniform(8, 24, rays)
    shares = random.uniform(0, 0.1 / rays, (2, rays, 32)).cumsum(2).cumsum(0)
    return features, *((target, shares) if real else ((), ())), 0.2, taught, real, 1


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_shipped_network_runs_as_in_torch(ndim):
    random, reference = Random(ndim), Reference(shipped_weights())
    for _ in range(6):
        features = first_rounds(Scene(generate(random, ndim), random), 2, random)[0].features(
            random
        )
        edge, verdict, _ = (each.detach() for each in reference.run(features))
        chances, *verdicts = shipped_network().run(features, ndim == 2)
        np.testing.assert_allclose(chances, edge.exp(), atol=0.03)
        np.testing.assert_allclose(verdicts, verdict.sigmoid(), atol=0.01)


@pytest.mark.parametrize("instruction_set", [0, 1, 2])
@pytest.mark.parametrize(
    "kind",
    [
        {"ndim": 2},
        {"ndim": 3},
        {"ndim": 2, "taught": 0},
        {"ndim": 2, "taught": 0, "real": 0},
        {"ndim": 2, "taught": 0, "real": 0, "spread": 80},  # Activations grow too large.
    ],
)
def test_the_gradients_are_torchs(networks, kind, instruction_set):
    reference, trainer = networks
    _native.limit_instruction_set(instruction_set)
    reference.loss(*lesson(**kind)).backward()
    found = trainer.gradient(_native.Lesson(*lesson(**kind)))
    assert set(found) == set(reference.weights)
    for name, weights in reference.weights.items():
        true = 0 if weights.grad is None else weights.grad.numpy().ravel()
        assert np.linalg.norm(found[name] - true) <= 2e-3 * np.linalg.norm(true), name


def test_a_step_is_torchs(networks):
    (reference, trainer), rate = networks, 0.2
    start, batch = trainer.arrays(), [lesson(2, seed=seed) for seed in range(5)]
    sum(reference.loss(*each) for each in batch).backward()
    trainer.train([[_native.Lesson(*each) for each in batch]], [rate], 2)
    for name in reference.weights:
        true = rate * 4096 * reference.first_move(name, **REGIME).numpy().ravel()
        moved = start[name] - trainer.arrays()[name]
        assert np.linalg.norm(moved - true) <= 0.01 * np.linalg.norm(true), name


def test_a_lesson_for_other_rays_is_refused(networks):
    with pytest.raises(ValueError, match="does not suit"):
        networks[1].gradient(_native.Lesson(np.zeros((8, 5, INPUTS), np.int16), (), (), 0, 0, 0, 0))
