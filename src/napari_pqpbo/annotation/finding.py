"""Finds more objects like those that an annotation has."""

from dataclasses import replace

import numpy as np

from napari_pqpbo.annotation.history import Setup
from napari_pqpbo.annotation.live import LiveLabels
from napari_pqpbo.annotation.search_region import SearchRegion
from napari_pqpbo.annotation.workspace import Workspace
from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import Box, Floats, ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs.learned import glance
from napari_pqpbo.slg.costs.learned_estimates import SAMPLED, with_channels
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.finding.candidates import Candidates, examples, quantiles
from napari_pqpbo.slg.finding.ranking import Wanted, polarity, sign_of
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.objects import Edits, Item, Items, Labels
from napari_pqpbo.slg.settings import Settings

SIZE_RANGE = (0.45, 1.45)  # Factors on the radii of the user's smallest and largest objects.
CLEAR_GAIN = 0.2  # The IoU that a single channel must gain to replace the mix in use.
MOST_REFERENCES = 100  # More describe the objects no better, and take longer.


class Finder:
    """Runs `find_rest`. It keeps its last search, so another strictness only selects again."""

    def __init__(self, work: Workspace) -> None:
        self._work, self._threads = work, work.threads
        self._searched: tuple[object, ...] | None = None
        self._parts: list[Candidates] = []

    def add_rest(
        self, strictness: float | None, region: SearchRegion | None, progress: Progress | None
    ) -> Labels:
        """As `Annotation.find_rest`."""
        work, history, volume = self._work, self._work.history, self._work.volume
        waiting, used = part_of(progress, 0, 0), work.used_frames()
        requested = history.setup.requested
        any_channel = volume.channels > 1 and requested.channel is None and requested.surfaces == 1
        if used:
            frame = min(used, key=lambda each: abs(each - work.frame))
            plan = self._plan(work.live_at(frame, waiting), work.deleted(frame), any_channel)
        else:
            plan = find.make_plan(volume, work.settings, work.threads, waiting)
        new = self._missing(plan, region.box if region else None, progress).above(strictness)
        new = new.pick(region.holds(new.centres)) if region else new
        search = 1 + max((item._search for item in history.items.values()), default=0)
        ids = work.history.new_ids(len(new.centres))
        found: Edits = {
            label: Item(centre[None], _search=search, _axes=shape[1:].copy())
            for label, centre, shape in zip(ids, new.centres, new.shapes, strict=True)
        }
        # The search's channel becomes the setting, unless the objects' own estimate gave it.
        chosen = any_channel and (not used or isinstance(plan.settings.channel, int))
        if found:
            channel = plan.settings.channel
            work.apply(found, Setup(replace(requested, channel=channel)) if chosen else None)
        return np.array(ids, np.int32)

    def _plan(self, live: LiveLabels, deleted: Floats, any_channel: bool) -> find.Plan:
        """Plan a search for objects like a frame's own, and unlike those at `deleted`."""
        volume, settings = live.solver.volume, live.solver.settings
        ids, shapes = _shapes(live, _references(live.items), settings.surfaces == 2)
        if not len(ids):
            return find.make_plan(volume, replace(settings, radius=None), self._threads, None)
        lines = Lines.clicks(volume.to_indices(shapes[:, 0]))
        settings = with_channels(volume, lines, find.for_network(settings), self._threads, None)
        if any_channel:
            settings = self._with_best_channel(volume, settings, shapes[:SAMPLED])
        plan = find.Plan(settings, Wanted())
        like = examples(volume, shapes, settings, self._threads)
        # A click whose outline the network doubts says less of what is wanted than a drawing does.
        like["score"] = np.nan_to_num(live.solver.records(ids)["confidence"], nan=1)
        unlike = examples(volume, self._shapes_at(live, deleted, settings), settings, self._threads)
        least, radius, most = quantiles(like, like["radius"], [0.05, 0.5, 0.95])
        wanted = Wanted(
            float(2 ** (np.round(4 * np.log2(radius)) / 4)),  # Rounded, to reuse the search.
            (SIZE_RANGE[0] * least, SIZE_RANGE[1] * most),
            sign_of(*quantiles(like, polarity(like, plan.mix(volume)), [0.1, 0.9])),
            like,
            unlike,
        )
        return replace(plan, wanted=wanted)

    def _missing(self, plan: find.Plan, box: Box | None, progress: Progress | None) -> find.Found:
        """Return the found objects that the frame does not have, and that were not deleted."""
        live, deleted = (
            self._work.solved(part_of(progress, 0, 0)),
            self._work.deleted(self._work.frame),
        )
        volume, settings = live.solver.volume, live.solver.settings
        if self._searched != (key := (volume, plan.settings, plan.wanted.radius, box)):
            self._parts = plan.search_all(volume, self._threads, progress, box)
            self._searched = key
        present = _shapes(live, list(live.items), settings.surfaces == 2)[1]
        taken = np.concatenate([present, self._shapes_at(live, deleted, plan.settings)])
        found = plan.select(volume, self._parts, settings, taken)
        free = live.at(volume.voxels(found.centres)) == 0
        free[ellipsoids.holding(found.shapes, volume.to_engine(deleted))[0]] = False
        return found.pick(free)

    def _with_best_channel(
        self, volume: ImageVolume, settings: Settings, shapes: Floats
    ) -> Settings:
        """Return the settings with the channel that reproduces these shapes clearly best.

        Drawn or adopted objects may show in another channel than the estimate from clicks chose.
        """

        def match(each: Settings) -> float:
            seen = glance(volume, shapes[:, 0].copy(), each, 2, self._threads, None).shapes
            return float(ellipsoids.agreement(seen, shapes, volume.flat).mean())

        singles = [replace(settings, channel=channel) for channel in range(volume.channels)]
        gains = np.array([match(each) for each in singles]) - match(settings)
        return singles[int(gains.argmax())] if gains.max() > CLEAR_GAIN else settings

    def _shapes_at(self, live: LiveLabels, clicks: Floats, settings: Settings) -> Floats:
        """Return the ellipsoids that these clicks would give, but for clicks inside an object."""
        volume = live.solver.volume
        clicks = volume.to_engine(clicks[live.at(volume.voxels(clicks)) == 0])
        return glance(volume, clicks, settings, 3, self._threads, None).shapes


def _references(items: Items) -> list[int]:
    """Return the objects to use as examples: the accepted ones, then the clicked ones.

    Found objects serve only if there are no others.
    """
    chosen = [label for label, item in items.items() if item.accepted or not item._search]
    return sorted(chosen or items, key=lambda label: not items[label].accepted)[:MOST_REFERENCES]


def _shapes(live: LiveLabels, ids: list[int], inner: bool) -> tuple[Labels, Floats]:
    """Return the ids of those of these objects that have voxels, and their ellipsoids."""
    shapes = {}
    for label in ids:
        if mask := live.mask(label):
            voxels = np.argwhere(mask.voxels >= (mask.voxels.max() if inner else 1))
            shapes[label] = ellipsoids.of_voxels(voxels + mask.low, live.solver.volume)
    return np.array(list(shapes), np.int32), np.reshape(list(shapes.values()), (-1, 4, 3))
