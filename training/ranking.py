"""Fit the judge that ranks the candidates of a search. See docs/training.md."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import expit
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs.learned import glance
from napari_pqpbo.slg.costs.targets import Part
from napari_pqpbo.slg.finding import find, ranking
from napari_pqpbo.slg.finding.candidates import Candidates, examples
from napari_pqpbo.slg.finding.nesting import Nesting
from napari_pqpbo.slg.learning.fans import Bools, Truth
from napari_pqpbo.slg.settings import Settings
from training.generator import generate
from training.labelled import Labelled
from training.noise import Random
from training.real import RealImages
from training.scenes import Scene

EXAMPLES = 5  # That a simulated user gives.
THREADS = 2
SAME_SHAPE = 0.7  # An IoU.
HIDDEN, STEPS, DECAY = 32, 3000, 5e-5

Rows = tuple[Floats, Floats]  # The cues of one image's candidates, and how right each is.


def images(data: Path, count: int, random: Random) -> Iterator[Labelled]:
    real = RealImages(data)
    for _ in range(count):
        ndim = 3 if random.chance(0.05) else 2
        yield generate(random, ndim) if random.chance(0.65) else real.draw(random, ndim)


def matches(
    found: Candidates, scene: Scene, volume: ImageVolume, settings: Settings
) -> tuple[NDArray[np.intp], Floats]:
    """Return the label under each candidate's centre, and its outline's IoU with that object."""
    objects, shapes = scene.parts[Part.ONLY], np.ascontiguousarray(found["shape"])
    seen = glance(volume, shapes[:, 0].copy(), settings, 1, THREADS, None, shapes=shapes)
    radii = np.linalg.norm((seen.tips - shapes[:, :1]) @ np.linalg.inv(shapes[:, 1:]).mT, axis=2)
    # A found object keeps its size. Half a nucleus stays a half, though this look sees the whole.
    radii[ellipsoids.agreement(seen.shapes, shapes, volume.flat) < SAME_SHAPE] = 1
    labels, ious = objects.read(shapes[:, 0])[0], np.zeros(len(found))
    for row in np.flatnonzero(labels):

        def read(points: Floats, label: int = labels[row]) -> tuple[Bools, Bools]:
            under, within = objects.read(points)
            return under == label, within

        fan = _native.Fan(shapes[row, 0], shapes[row, 1:], False)
        truth = Truth(fan, scene.rays.directions, scene.ndim, objects.sizes[labels[row]], read)
        ious[row] = truth.iou(np.log(radii[row] / fan.radius(0)) / fan.growth)
    return labels.astype(np.intp), ious


def given(
    made: Labelled, scene: Scene, volume: ImageVolume, settings: Settings, random: Random
) -> tuple[NDArray[np.intp], Candidates]:
    """A few objects that a user has drawn, or only clicked. Users pass over the slivers."""
    objects = scene.parts[Part.ONLY]
    large = objects.ids[objects.radii[objects.ids] >= np.quantile(objects.radii[objects.ids], 0.25)]
    picked = random.choice(large, random.pick({1: 1, 2: 1, EXAMPLES: 5}), replace=False)
    if random.chance(0.4):
        drawn = [ellipsoids.of_voxels(np.argwhere(made.labels == k), volume) for k in picked]
        return picked, examples(volume, np.array(drawn), settings, THREADS)
    clicks = np.array([objects.click(label, random) for label in picked])
    seen = glance(volume, clicks, settings, 3, THREADS, None)
    like = examples(volume, seen.shapes, settings, THREADS)
    like["score"] = seen.confidence
    return picked, like


def rows(made: Labelled, random: Random) -> Rows | None:
    """Of one search, with a user's examples or without."""
    channels = [each for each in (made.image, made.second) if each is not None]
    volume, scene = ImageVolume(np.stack(channels, -1), made.spacing, -1), Scene(made, random)
    rim = made.appearance.endswith("rim") and random.chance(0.6)
    settings = Settings(made.appearance if rim else "auto", channel=0)
    plan, picked, like = find.make_plan(volume, settings, THREADS, None), np.empty(0, int), None
    if len(scene.parts[Part.ONLY].ids) >= 2 * EXAMPLES and random.chance(0.55):
        picked, like = given(made, scene, volume, plan.settings, random)
        plan = find.Plan.like(volume, plan.settings, like, like[:0])
    found = plan.search(volume, ((0, 0, 0), volume.zyx), THREADS)
    if not len(found):
        return None
    labels, ious = matches(found, scene, volume, plan.settings)
    cues = ranking.cues(found, Nesting.of(found, volume.flat), like, plan.mix(volume), volume.flat)
    others = ~np.isin(labels, picked)
    best = np.zeros(labels.max() + 1)
    np.maximum.at(best, labels, ious)
    # An object is found once, so a candidate far worse than its best would be a second, false one.
    right = expit((ious - 0.5) / 0.04) * expit((ious - best[labels] + 0.18) / 0.05)
    return cues[others], right[others]


def fitted(parts: list[Rows]) -> dict[str, list[float]]:
    """The weights that `ranking.judged` takes. An image counts as the root of its candidates."""
    parts = [each for each in parts if len(each[1])]
    cues, targets = (np.concatenate(each) for each in zip(*parts, strict=True))
    shares = np.concatenate([np.full(len(each), len(each) ** -0.5) for _, each in parts])
    inputs, right, weight = (
        torch.tensor(each, dtype=torch.float32) for each in (cues, targets, shares / shares.sum())
    )
    torch.manual_seed(1)
    count = cues.shape[1]
    shapes = {"first": (count, HIDDEN), "bias": (HIDDEN,), "second": (HIDDEN,), "direct": (count,)}
    weights = {name: (0.1 * torch.randn(shape)).requires_grad_() for name, shape in shapes.items()}
    first, bias, second, direct = weights.values()
    optimiser = torch.optim.Adam(weights.values(), 0.02)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, STEPS)
    for _ in range(STEPS):
        batch = torch.multinomial(weight, 2048, replacement=True)
        odds = (inputs[batch] @ first + bias).relu() @ second + inputs[batch] @ direct
        size = first.square().sum() + second.square().sum() + direct.square().sum()
        optimiser.zero_grad()
        (cross_entropy(odds, right[batch]) + DECAY * size).backward()
        optimiser.step()
        schedule.step()
    return {
        name: each.detach().double().round(decimals=3).tolist() for name, each in weights.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.ranking", description=__doc__)
    parser.add_argument("out", type=Path, help="the .json file to write")
    parser.add_argument("--data", type=Path, required=True, help="a folder of labelled sets")
    parser.add_argument("--images", type=int, default=3600)
    args, random = parser.parse_args(), Random(1)
    torch.set_num_threads(1)
    found = [row for made in images(args.data, args.images, random) if (row := rows(made, random))]
    args.out.write_text(json.dumps(fitted(found)) + "\n")


if __name__ == "__main__":
    main()
