"""The training loop. Workers each make their own examples, and share their slopes."""

import time
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from multiprocessing.synchronize import Barrier
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.multiprocessing.spawn import start_processes
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.utils import clip_grad_norm_, parameters_to_vector

from napari_pqpbo.slg.learning.fans import STEPS, median_steps
from napari_pqpbo.slg.volume import Floats
from training.examples import Example, Examples
from training.export import export
from training.generator import generate
from training.labelled import Labelled
from training.network import Network
from training.noise import Random
from training.optimiser import Muon
from training.real import RealImages

BATCH = {2: 16, 3: 4}  # Fans in one step of one worker.
OBJECTS_PER_IMAGE = {2: 7, 3: 12}  # More saves time on making images, and gives less variety.
GENERATED = {2: 0.66, 3: 0.62}  # The share of the images.
WARM_UP = 100
AVERAGED = 300  # The weights that are saved are a running mean over about so many steps.
SAVE_EVERY = 250


@dataclass(frozen=True)
class Run:
    out: Path
    data: Path | None  # With none, all images are generated.
    steps: int
    rates: tuple[float, float]  # The rate falls linearly between these.
    seed: int
    workers: int


def loss_of(
    network: Network, batch: list[Example], random: Random
) -> tuple[Tensor, Floats, Floats]:
    """The summed loss, and each fan's outline and IoU."""
    edge, verdict = network(torch.from_numpy(np.stack([e.features(random) for e in batch], 2)))
    outlines = median_steps(edge.detach().exp().numpy())
    ious = np.array([e.truth.iou(outline) for e, outline in zip(batch, outlines, strict=True)])
    real = torch.tensor([float(e.label > 0) for e in batch])
    target = torch.tensor(np.array([e.truth.target for e in batch]), dtype=torch.float32)[..., None]
    beyond = torch.arange(STEPS) - target
    surprise = -(edge * (1 - beyond.abs()).clamp(min=0)).sum(-1).mean(-1)
    power = torch.tensor([e.fan.growth * e.scene.ndim for e in batch])[:, None, None]
    cones, true = torch.exp(power * torch.arange(STEPS)), torch.exp(power * target)
    both, either = (
        (edge.exp() * pick(cones, true)).sum((1, 2)) for pick in (torch.minimum, torch.maximum)
    )
    outline = 0.5 * surprise - 2 * both / either
    doubt = cross_entropy(verdict[:, 0], torch.tensor(ious, dtype=torch.float32), reduction="none")
    missed = cross_entropy(verdict[:, 1], real, reduction="none")
    return ((outline + doubt) * real + 0.5 * missed).sum(), outlines, ious


def train(network: Network, run: Run) -> None:
    size = len(parameters_to_vector(network.parameters()))
    slopes = torch.zeros(2, run.workers, size).share_memory_()
    barrier = torch.multiprocessing.get_context("spawn").Barrier(run.workers)
    start_processes(_work, (network, run, slopes, barrier), run.workers)


def _work(worker: int, start: Network, run: Run, slopes: Tensor, barrier: Barrier) -> None:
    torch.set_num_threads(1)
    network, averaged = deepcopy(start), deepcopy(start).requires_grad_(False)
    random, real = Random(1000 * run.seed + worker), run.data and RealImages(run.data)

    def image(ndim: int) -> Labelled:
        if real and not random.chance(GENERATED[ndim]):
            return real.draw(random, ndim)
        return generate(random, ndim)

    supplies = {n: Examples(partial(image, n), OBJECTS_PER_IMAGE[n], random) for n in BATCH}
    optimiser, began = Muon(network), time.process_time()
    scores: dict[str, list[float]] = defaultdict(list)
    for step in range(1, run.steps + 1):
        network.zero_grad()
        for ndim, supply in supplies.items():
            batch = supply.take(BATCH[ndim])
            loss, outlines, ious = loss_of(network, batch, random)
            (loss * (1.5 if ndim == 3 else 1) / sum(BATCH.values())).backward()
            for example, outline, iou in zip(batch, outlines, ious, strict=True):
                supply.answer(example, outline, iou)
                if example.label and not example.marks:
                    scores[f"{ndim}D {'fine' if example.round else 'coarse'}"].append(iou)
        _share(network, slopes[step % 2], worker, barrier)
        optimiser.step(float(np.interp(step, (0, run.steps), run.rates)) * min(1, step / WARM_UP))
        for mean, weights in zip(averaged.parameters(), network.parameters(), strict=True):
            mean.lerp_(weights.detach(), max(1 / AVERAGED, min(5 / step, 1)))
        if worker == 0 and (step % SAVE_EVERY == 0 or step == run.steps):
            means = (f"{name} {np.mean(scores[name]):.3f}" for name in sorted(scores))
            print(f"step {step}, {time.process_time() - began:.0f} s: IoU", *means, flush=True)
            scores.clear()
            export(averaged, run.out)


def _share(network: Network, slopes: Tensor, worker: int, barrier: Barrier) -> None:
    """Leaves every worker with the mean of all their slopes, clipped."""
    own = [weights.grad for weights in network.parameters() if weights.grad is not None]
    slopes[worker] = parameters_to_vector(own)
    barrier.wait()
    for slope, mean in zip(own, slopes.mean(0).split([s.numel() for s in own]), strict=True):
        slope.copy_(mean.view_as(slope))
    clip_grad_norm_(network.parameters(), 1.0)
