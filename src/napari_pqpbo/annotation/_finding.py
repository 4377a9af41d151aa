"""Finds more objects like those that an annotation has."""

from dataclasses import replace

import numpy as np

from napari_pqpbo.annotation._items import Items
from napari_pqpbo.annotation._live import LiveLabels
from napari_pqpbo.slg import costs, ellipsoids
from napari_pqpbo.slg.costs.learned import glance
from napari_pqpbo.slg.costs.learned_estimates import SAMPLED
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.finding.candidates import Candidates, examples, quantiles
from napari_pqpbo.slg.finding.ranking import Wanted, polarity, sign_of
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.scene import Labels
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.slg.volume import Box, Floats, ImageVolume
from napari_pqpbo.solvers._running import Progress, part_of

SIZE_RANGE = (0.45, 1.45)  # Against the smallest and the largest of the user's objects.
CLEAR_GAIN = 0.2  # In IoU: by so much a single channel must beat the one in use.
MOST_REFERENCES = 100  # More describe the objects no better, and take longer.


class Finder:
    """Keeps its last search, so that another strictness or one more example needs no other."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._searched: tuple[object, ...] | None = None
        self._parts: list[Candidates] = []

    def plan(self, live: LiveLabels, deleted: Floats, any_channel: bool) -> find.Plan:
        """To find objects like a frame's, and unlike those that were clicked at `deleted`."""
        assert live.scene is not None
        volume, settings = live.scene.volume, live.scene.settings
        ids, shapes = _shapes(live, _references(live.items), settings.surfaces == 2)
        if not len(ids):
            return find.make_plan(volume, replace(settings, radius=None), self._threads, None)
        lines = Lines(volume.to_indices(shapes[:, 0]), np.ones(len(ids), np.int64))
        settings = costs.complete(volume, lines, find.for_network(settings), self._threads)
        if any_channel:
            settings = self._with_best_channel(volume, settings, shapes[:SAMPLED])
        plan = find.Plan(replace(settings, radius=1.0), Wanted())
        like = examples(volume, shapes, settings, self._threads)
        # A click whose outline the network doubts says less of what is wanted than a drawing does.
        like["score"] = np.nan_to_num(live.scene.reports(ids)["confidence"], nan=1)
        unlike = examples(volume, self._shapes_at(live, deleted, settings), settings, self._threads)
        least, radius, most = quantiles(like, like["radius"], [0.05, 0.5, 0.95])
        wanted = Wanted(
            float(2 ** (np.round(4 * np.log2(radius)) / 4)),  # So that it seldom changes.
            (SIZE_RANGE[0] * least, SIZE_RANGE[1] * most),
            sign_of(*quantiles(like, polarity(like, plan.mix(volume)), [0.1, 0.9])),
            like,
            unlike,
        )
        return replace(plan, wanted=wanted)

    def shapes(
        self,
        live: LiveLabels,
        plan: find.Plan,
        deleted: Floats,
        strictness: float | None,
        within: Box | None,
        progress: Progress | None,
    ) -> Floats:
        """The ellipsoids of the objects that a frame lacks, and never had, the likeliest first.

        With `within`, only the blocks that meet that box are searched.
        """
        assert live.scene is not None
        volume = live.scene.volume
        if self._searched != (key := (volume, plan.settings, plan.wanted.radius, within)):
            self._searched, self._parts, boxes = None, [], find.blocks(volume, within)
            for index, block in enumerate(boxes):
                part = part_of(progress, index / len(boxes), (index + 1) / len(boxes))
                self._parts.append(plan.search(volume, block, self._threads, part))
            self._searched = key
        present = _shapes(live, list(live.items), live.scene.settings.surfaces == 2)[1]
        taken = np.concatenate([present, self._shapes_at(live, deleted, plan.settings)])
        found = plan.select(volume, self._parts, taken)
        shapes = found["shape"][found["score"] > find.least_chance(strictness)]
        unwanted = ellipsoids.holding(shapes, volume.to_engine(deleted), volume.flat)[0]
        shapes = np.delete(shapes, unwanted, 0)
        return np.asarray(shapes[live.at(volume.voxels(volume.to_indices(shapes[:, 0]))) == 0])

    def _with_best_channel(
        self, volume: ImageVolume, settings: Settings, shapes: Floats
    ) -> Settings:
        """Drawn or adopted objects may show in another channel than a click would take."""

        def match(each: Settings) -> float:
            seen = glance(volume, shapes[:, 0].copy(), each, 2, self._threads, None).shapes
            return float(ellipsoids.agreement(seen, shapes, volume.flat).mean())

        singles = [replace(settings, channel=channel) for channel in range(volume.channels)]
        gains = np.array([match(each) for each in singles]) - match(settings)
        return singles[int(gains.argmax())] if gains.max() > CLEAR_GAIN else settings

    def _shapes_at(self, live: LiveLabels, clicks: Floats, settings: Settings) -> Floats:
        """Of what these clicks would outline, unless an object has since taken their place."""
        assert live.scene is not None
        volume = live.scene.volume
        clicks = volume.to_engine(clicks[live.at(volume.voxels(clicks)) == 0])
        return glance(volume, clicks, settings, 3, self._threads, None).shapes


def _references(items: Items) -> list[int]:
    """The objects that tell most of what is wanted: accepted ones, then clicked, then found."""
    chosen = [label for label, item in items.items() if item.accepted or not item._search]
    return sorted(chosen or items, key=lambda label: not items[label].accepted)[:MOST_REFERENCES]


def _shapes(live: LiveLabels, ids: list[int], inner: bool) -> tuple[Labels, Floats]:
    """Those of these objects that have voxels, and their ellipsoids."""
    assert live.scene is not None
    shapes = {}
    for label in ids:
        if mask := live.mask(label):
            voxels = np.argwhere(mask.voxels >= (mask.voxels.max() if inner else 1))
            shapes[label] = ellipsoids.of_voxels(voxels + mask.low, live.scene.volume)
    return np.array(list(shapes), np.int32), np.reshape(list(shapes.values()), (-1, 4, 3))
