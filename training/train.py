"""The training loop: worker processes make the fans, and one device trains on them."""

import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.utils.data import DataLoader

from napari_pqpbo.slg.learning.fans import STEPS
from training.export import export
from training.network import Network
from training.optimiser import Muon
from training.supply import Fans, Replay, Supply

SOLID_SHARE = 3 / 16  # 3D fans for each 2D one,
SOLID_WEIGHT = 1.5  # and how much more each counts.
LARGEST_CHUNK = 128  # 2D fans that a worker hands over at once.
WARM_UP = 200  # Steps.
AVERAGED = 300  # The weights that are saved are a running mean over about so many steps.
SAVE_EVERY = 200
LOSS_SCALE = 1024  # Keeps gradients within the range of half precision.


@dataclass(frozen=True)
class Run:
    """`python -m training --help` describes each field."""

    data: Path | None
    steps: int
    minutes: float
    rates: tuple[float, float]
    batch: int
    reuse: float
    memory: float
    seed: int
    workers: int
    device: torch.device
    precision: str


def loss_of(
    network: Network, fans: Fans, precision: torch.dtype = torch.float32
) -> tuple[Tensor, Tensor]:
    """Return the summed loss, and the IoU of each fan's outline."""
    features, (power, real, taught, _) = fans["features"], fans["facts"].T
    with torch.autocast(features.device.type, precision, precision != torch.float32, False):
        edge, verdict, excess = network(features.permute(1, 2, 0, 3), precision)
    chances, verdict = edge.exp(), verdict.float()
    steps, target = torch.arange(STEPS, device=edge.device), fans["target"][..., None]
    entropy = -(edge * (1 - (steps - target).abs()).clamp(min=0)).sum(-1).mean(-1)
    cones, true = (torch.exp(power[:, None, None] * each) for each in (steps, target))
    both, either = (
        (chances * pick(cones, true)).sum((1, 2)) for pick in (torch.minimum, torch.maximum)
    )
    ious = _ious(chances.detach(), fans["shares"].float())
    losses = (
        taught * (0.5 * entropy - 2 * both / either)
        + real * cross_entropy(verdict[:, 0], ious, reduction="none")
        + 0.7 * cross_entropy(verdict[:, 1], real, reduction="none")
    )
    return losses.sum() + 10 * excess * len(losses), ious


def _ious(chances: Tensor, shares: Tensor) -> Tensor:
    """Of the median outlines, from Truth.shares."""
    passed = ((0.5 - chances.cumsum(-1)) / (chances + 1e-12) + 1).clamp(0, 1)
    outline = (passed.sum(-1, keepdim=True) - 0.5).clamp(0, STEPS - 1)
    blend = (1 - (torch.arange(STEPS, device=chances.device) - outline).abs()).clamp(min=0)
    both, held = (shares * blend[:, None]).sum((2, 3)).T
    return (both / (1 + held - both)).clamp(0, 1)


class Trainer:
    """Trains one network. No step waits for the device, so a GPU can replay it as a graph."""

    def __init__(self, network: Network, replays: dict[int, Replay], run: Run) -> None:
        self._network, self._replays = network.to(run.device), replays
        self.averaged = deepcopy(network).requires_grad_(False)
        self._batch, self._precision = _counts(run.batch), getattr(torch, run.precision)
        self._rate, self._blend, self.loss, self.iou = torch.zeros(4, device=run.device)
        self._optimiser = Muon(network, self._rate)
        self._step = _recorded(self._descend) if run.device.type == "cuda" else self._descend

    def step(self, number: int, rate: float) -> None:
        self._rate.fill_(rate * min(1, number / WARM_UP))
        self._blend.fill_(max(1 / AVERAGED, min(5 / number, 1)))
        self._step()

    def _descend(self) -> None:
        self._network.zero_grad()
        for ndim, count in self._batch.items():
            fans = self._replays[ndim].sample(count)
            loss, ious = loss_of(self._network, fans, self._precision)
            loss = loss * (SOLID_WEIGHT if ndim == 3 else 1) / sum(self._batch.values())
            (LOSS_SCALE * loss).backward()
            if ndim == 2:
                reported = fans["facts"][:, 3].isfinite()
                self.loss.lerp_(loss.detach(), self._blend)
                self.iou.lerp_((ious * reported).sum() / reported.sum().clamp(min=1), self._blend)
        self._optimiser.step(LOSS_SCALE)
        for mean, own in zip(self.averaged.parameters(), self._network.parameters(), strict=True):
            mean.lerp_(own.detach(), self._blend)


def _recorded(work: Callable[[], None]) -> Callable[[], None]:
    """The same work as one CUDA graph. Launching its thousand small kernels would take longer."""
    stream, graph = torch.cuda.Stream(), torch.cuda.CUDAGraph()
    stream.wait_stream(torch.cuda.current_stream())
    with torch.cuda.stream(stream):
        for _ in range(3):  # Torch sets itself up in the first calls, which cannot be recorded.
            work()
    with torch.cuda.graph(graph, stream=stream, capture_error_mode="thread_local"):
        work()
    return graph.replay


def _counts(flat: int) -> dict[int, int]:
    return {2: flat, 3: max(1, round(flat * SOLID_SHARE))}


def train(networks: dict[Path, Network], run: Run) -> None:
    """Train these networks on the fans that the first one lays, and write each to its file."""
    began = time.monotonic()
    for path, network in networks.items():
        export(network, path)
    chunk = min(run.batch, LARGEST_CHUNK)
    supply = Supply(_counts(chunk), next(iter(networks)), run.data, run.seed)
    pinned = run.device.type == "cuda"
    chunks = iter(
        DataLoader(supply, None, num_workers=run.workers, pin_memory=pinned, in_order=False)
    )
    first = next(chunks)
    size = sum(each.nbytes for fans in first.values() for each in fans.values())
    held = max(1, int(run.memory * 1e9 / size))
    replays = {ndim: Replay(fans, held, run.device) for ndim, fans in first.items()}
    trainers = {path: Trainer(network, replays, run) for path, network in networks.items()}

    step, taken, waited, done = 0, 1, 0.0, 0.0
    fresh: dict[int, list[Tensor]] = {ndim: [] for ndim in first}
    while done < 1:
        while step * run.batch >= run.reuse * taken * chunk:
            waited -= time.monotonic()
            for ndim, fans in next(chunks).items():
                replays[ndim].add(fans)
                fresh[ndim].append(fans["facts"][:, 3].clone())
            taken, waited = taken + 1, waited + time.monotonic()
        step += 1
        done = max(step / run.steps, (time.monotonic() - began) / 60 / run.minutes)
        for trainer in trainers.values():
            trainer.step(step, float(np.interp(done, (0, 1), run.rates)))
        if step % SAVE_EVERY == 0 or done >= 1:
            told = [f"step {step}, {time.monotonic() - began:.0f} s, {waited:.0f} s of it waiting"]
            for ndim, ious in fresh.items():
                told += [f"IoU of new {ndim}D fans {torch.cat(ious).nanmean():.3f}"] if ious else []
                ious.clear()
            for path, trainer in trainers.items():
                export(trainer.averaged, path)
                told.append(f"{path.stem}: loss {trainer.loss:.4f}, IoU {trainer.iou:.3f}")
            print(*told, sep="; ", flush=True)
