"""Which objects of an endless series of images are clicked."""

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.targets import Part
from napari_pqpbo.slg.learning.clicks import Click, first_round
from training.noise import Random
from training.scenes import Scene

SEEDS_IN_EMPTY = 6
SEEKING = 0.3  # The share of first rounds that start at a seed of a search, and not at a click.
SEEDS_TRIED, MOST_MISJUDGED, LEAST_ERROR = {2: 12, 3: 6}, 1, 0.25


def first_rounds(scene: Scene, most: int, random: Random) -> list[Click]:
    """For up to `most` of a scene's objects, and for each of the outlines that it has."""
    clicks = []
    for part, objects in scene.parts.items():
        ids = objects.ids
        if len(ids):
            # Small images have more slivers and cut objects than users click.
            odds = np.minimum(objects.radii[ids] / np.median(objects.radii[ids]), 1)
            odds *= np.where(objects.cut[ids], 0.35, 1)
            count = min(most if len(scene.parts) == 1 else most // 2, 2 * len(ids) + 3)
            labels = random.choice(ids, count, p=odds / odds.sum())
        else:
            labels = np.zeros(SEEDS_IN_EMPTY, int)
        for label in labels:
            seed = scene.seed(random) if not label or random.chance(SEEKING) else None
            clicks += [first_round(scene, part, label, random, seed)]
    return clicks


def misjudged(scene: Scene, network: _native.Network, random: Random) -> list[Click]:
    """Of many seeds, the few at which the network is most wrong about there being an object."""
    wrong = []
    for _ in range(SEEDS_TRIED[scene.ndim]):
        click = first_round(scene, Part.ONLY, 0, random, scene.seed(random))
        _, iou, object_ = network.run(click.features(random), scene.ndim == 2)
        error = 0.7 * (1 - object_) if click.label else iou * object_
        wrong += [(error, click)] * (error > LEAST_ERROR)
    return [click for _, click in sorted(wrong, key=lambda each: -each[0])[:MOST_MISJUDGED]]
