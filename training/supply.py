"""Lessons for the trainer, from generated and real images."""

from functools import partial
from pathlib import Path

from napari_pqpbo import _native
from napari_pqpbo.slg.learning.clicks import Click, Clicks
from napari_pqpbo.slg.learning.fans import median_steps
from napari_pqpbo.slg.rays import ray_set
from training.examples import first_rounds, misjudged
from training.generator import generate
from training.labelled import Labelled
from training.noise import Random
from training.real import RealImages
from training.scenes import Scene

OBJECTS_PER_IMAGE = {2: 12, 3: 16}  # More saves time on making images, and gives less variety.
GENERATED = {2: 0.64, 3: 0.7}  # The share of the images.
POOL = 240  # Objects that wait their turn. More mixes the images better.


class Supply:
    def __init__(self, data: Path | None, random: Random) -> None:
        self._real, self._random = data and RealImages(data), random
        self._clicks = {
            ndim: Clicks(partial(self._first_rounds, ndim), random) for ndim in OBJECTS_PER_IMAGE
        }
        # Of the outlines that the network gave for clicks that it had not yet been trained on.
        self.ious: dict[int, list[float]] = {ndim: [] for ndim in self._clicks}

    def lesson(self, ndim: int, network: _native.Network) -> _native.Lesson:
        """`network` is the one being trained, so later rounds start from its own mistakes."""
        self._network = network
        click = self._clicks[ndim].take(POOL)
        features = click.features(self._random)
        outline = median_steps(network.run(features, ndim == 2)[0])
        self._clicks[ndim].answer(click, outline)
        if click.label and click.round and not click.marks:
            self.ious[ndim].append(click.truth.iou(outline))
        return click.lesson(features)

    def _first_rounds(self, ndim: int) -> list[Click]:
        scene, random = Scene(self._image(ndim), self._random), self._random
        scene.rays = ray_set(self._network.rays(ndim == 2), ndim == 3)
        clicks = first_rounds(scene, OBJECTS_PER_IMAGE[ndim], random)
        return clicks + misjudged(scene, self._network, random)

    def _image(self, ndim: int) -> Labelled:
        if self._real and not self._random.chance(GENERATED[ndim]):
            return self._real.draw(self._random, ndim)
        return generate(self._random, ndim)
