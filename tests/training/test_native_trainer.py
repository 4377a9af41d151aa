"""The trainer behind `learn`, against torch."""

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="training needs the extra `train`")

from napari_pqpbo import _native  # noqa: E402
from training import optimiser  # noqa: E402
from training.export import export, restore  # noqa: E402
from training.network import INPUTS, RAYS, Design, Network  # noqa: E402
from training.train import loss_of  # noqa: E402


@pytest.fixture
def networks(tmp_path):
    """The same weights in torch and in the trainer. Not all widths are whole pairs of vectors."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    export(Network(Design(32, 48, (1, 2, 2))), tmp_path / "network.npz")
    with np.load(tmp_path / "network.npz") as arrays:
        yield restore(tmp_path / "network.npz"), _native.Trainer(dict(arrays))
    _native.limit_instruction_set(2)


def lesson(ndim, real=1, taught=1, spread=1, seed=0):
    """A made-up fan, as torch and as the trainer take it."""
    random, rays = np.random.default_rng(seed), RAYS[ndim]
    features = random.normal(0, 256 * spread, (8, rays, INPUTS)).clip(-32e3, 32e3).astype(np.int16)
    target = random.uniform(8, 24, rays).astype(np.float32)
    shares = random.uniform(0, 0.1 / rays, (2, rays, 32)).cumsum(2).cumsum(0).astype(np.float32)
    facts = np.float32([0.2, real, taught, 0])
    fans = {"features": features, "target": target, "shares": shares, "facts": facts}
    known = (target, shares) if real else ((), ())
    return (
        {name: torch.from_numpy(each[None]) for name, each in fans.items()},
        _native.Lesson(features, *known, 0.2, taught, real, 1),
    )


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
    (network, trainer), (fans, native) = networks, lesson(**kind)
    _native.limit_instruction_set(instruction_set)
    loss_of(network, fans)[0].backward()
    found = trainer.gradient(native)
    assert set(found) == set(network.state_dict())
    for name, weights in network.named_parameters():
        true = weights.grad.numpy().ravel()
        assert np.linalg.norm(found[name] - true) <= 2e-3 * np.linalg.norm(true), name


def test_the_steps_are_torchs_but_for_the_last_two_layers(networks, monkeypatch):
    (network, trainer), rate = networks, 0.2
    monkeypatch.setattr(optimiser, "DECAY", 0)
    start, muon = trainer.arrays(), optimiser.Muon(network, torch.tensor(rate))
    batch = [lesson(2, seed=seed) for seed in range(5)]
    sum(loss_of(network, fans)[0] for fans, _ in batch).backward()
    muon.step(len(batch))
    trainer.train([[native for _, native in batch]], [rate], 2)
    found, speeds = trainer.arrays(), {"judge": 8, "verdict": 0}
    for name, weights in network.named_parameters():
        true = (weights.detach().numpy().ravel() * 4096 - start[name]) * speeds.get(
            name.split(".")[0], 1
        )
        assert np.linalg.norm(found[name] - start[name] - true) <= 0.01 * np.linalg.norm(true), name


def test_a_lesson_for_other_rays_is_refused(networks):
    with pytest.raises(ValueError, match="does not suit"):
        networks[1].gradient(_native.Lesson(np.zeros((8, 5, INPUTS), np.int16), (), (), 0, 0, 0, 0))
