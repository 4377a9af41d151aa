"""What the network is taught about a user's images, one fan at a time."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.slg.costs import targets
from napari_pqpbo.slg.costs.targets import Part
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.clicks import Click, Clicks, clicked_part, first_round
from napari_pqpbo.slg.learning.fans import median_steps
from napari_pqpbo.slg.learning.patches import Patch
from napari_pqpbo.slg.learning.scenes import Scene
from napari_pqpbo.slg.settings import Settings

# How often a first round starts at a click in an example; at a search's seed in one; at a seed
# anywhere; and in something unwanted. That is a deleted object, or else background that the
# network has taken for an object, with a confidence above MISTAKEN.
STARTS = {"click": 5.0, "seed": 2.0, "anywhere": 3.0, "unwanted": 2.5}
MISTAKEN = 0.3
SEARCHED_VOXELS = 2**22  # Seeds lie in only so much of the patches, since blobs are slow to find.
# This share of the clicks sees its object at another size, so that other sizes are not forgotten.
ZOOMED, ZOOMS = 0.3, (0.4, 3.0)
POOL = 24  # Clicks that wait for their next round.


class PatchScene(Scene):
    """A patch, as the network sees it under complete settings."""

    def __init__(self, patch: Patch, settings: Settings) -> None:
        self.patch, self._settings, volume = patch, settings, patch.volume
        labels = dict(zip(targets.parts(settings), (patch.labels, patch.inner), strict=False))
        super().__init__(volume.data, volume.scale[3 - volume.ndim :], labels)
        self.others = patch.others

    def target(self, part: Part, radius: float, own: bool, random: Random) -> _native.Target:
        return targets.target(self.patch.volume, self._settings, part, radius, own)

    def sought(self) -> NDArray[np.floating]:
        mix = targets.mixes(self.patch.volume, self._settings, [*self.parts][-1])[0]
        return np.asarray(self._image[..., mix != 0] @ mix[mix != 0])

    def key(self, label: int) -> str:
        return self.patch.keys[label - 1]


class Outline(NamedTuple):
    scene: PatchScene
    part: Part
    label: int

    @property
    def key(self) -> str:
        return self.scene.key(self.label)

    @property
    def radius(self) -> float:
        return float(self.scene.parts[self.part].radii[self.label])


def outlines_in(scenes: list[PatchScene]) -> list[Outline]:
    """Every outline that was drawn: one for each example, or two."""
    return [
        Outline(scene, part, label)
        for scene in scenes
        for part, objects in scene.parts.items()
        for label in np.intersect1d(scene.patch.own, objects.ids).tolist()
    ]


class Lessons:
    """An endless supply, from every example but those whose keys are `left_out`."""

    def __init__(
        self,
        scenes: list[PatchScene],
        left_out: Collection[str],
        start: _native.Network,
        random: Random,
    ) -> None:
        self._left_out, self._start, self._random = left_out, start, random
        self._outlines = [each for each in outlines_in(scenes) if each.key not in left_out]
        self._unwanted = [(scene, point) for scene in scenes for point in scene.patch.unwanted]
        order = [scenes[k] for k in random.permutation(len(scenes))]
        before = np.cumsum([0, *(scene.patch.labels.size for scene in order[:-1])])
        self._searched = order[: np.count_nonzero(before < SEARCHED_VOXELS)]
        self._mistakes: list[tuple[PatchScene, Floats]] = []
        self._clicks = Clicks(lambda: [self._first_round()], random)

    def next(self, network: _native.Network) -> _native.Lesson:
        """`network` is the one being trained. Its outlines lay the fans of later rounds."""
        while True:
            click = self._clicks.take(POOL)
            features = click.features(self._random)
            chances, iou, object_ = network.run(features, click.scene.ndim == 2)
            scene = click.scene
            assert isinstance(scene, PatchScene)
            if scene.patch.complete and click.round and not (click.label or click.unwanted):
                self._mistakes += [(scene, click.point)] * (iou * object_ > MISTAKEN)
            self._clicks.answer(click, median_steps(chances))
            if lesson := self._lesson(scene, click, features):
                return lesson

    def _first_round(self) -> Click:
        random = self._random
        unwanted = self._unwanted + self._mistakes
        start = random.pick(STARTS if unwanted else STARTS | {"unwanted": 0})
        scene, part, label = self._outlines[random.integers(len(self._outlines))]
        seed, sought = None, [*scene.parts][-1]
        if start == "seed":
            points = clicked_part(scene, part, label, random).points(label)
            seed = points[random.integers(len(points))]
        elif start == "anywhere":
            scene, part, label = self._searched[random.integers(len(self._searched))], sought, 0
            seed = scene.seed(random)
        elif start == "unwanted":
            (scene, seed), part, label = (
                unwanted[random.integers(len(unwanted))],
                sought,
                0,
            )
            seed = seed + scene.parts[part].miss(random) * 5
        click = first_round(scene, part, label, random, seed)
        click.unwanted = start == "unwanted"
        return (
            click.zoomed(random.scale(*ZOOMS))
            if start == "click" and random.chance(ZOOMED)
            else click
        )

    def _lesson(
        self, scene: PatchScene, click: Click, features: NDArray[np.int16]
    ) -> _native.Lesson | None:
        if click.label and scene.key(click.label) in self._left_out:
            return None
        if click.label or click.unwanted or scene.patch.complete:
            return click.lesson(features)
        # Nothing is known of this place. With no lesson, the network would take everything for an
        # object, so it is held to what it said before.
        before = self._start.run(features, scene.ndim == 2)[2]
        if self._unwanted and before > 0.5:  # It may be like a deleted one.
            return None
        return _native.Lesson(features, (), (), 0, 0, before, 1)
