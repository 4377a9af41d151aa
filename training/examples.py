"""Which objects of an endless series of images are clicked."""

from collections.abc import Callable

import numpy as np

from napari_pqpbo.slg.learning.clicks import Click, Clicks, first_round
from training.labelled import Labelled
from training.noise import Random
from training.scenes import Scene

SEEDS_IN_EMPTY = 6
SEEKING = 0.25  # The share of first rounds that start at a seed of a search, and not at a click.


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


def clicks_in(images: Callable[[], Labelled], each: int, random: Random) -> Clicks:
    """`each` is the most objects to take from one image."""
    return Clicks(lambda: first_rounds(Scene(images(), random), each, random), random)
