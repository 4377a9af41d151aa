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
from napari_pqpbo.slg.costs.learned import for_network, glance
from napari_pqpbo.slg.costs.learned_estimates import SAMPLED, with_channels
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.finding.candidates import Candidates, examples
from napari_pqpbo.slg.following.search import MOST_SHARED, find_fibres
from napari_pqpbo.slg.lines import Lines, curve
from napari_pqpbo.slg.objects import Edits, Item, Items, Labels
from napari_pqpbo.slg.settings import Settings

CLEAR_GAIN = 0.2  # The IoU that a single channel must gain to replace the mix in use.
SAME_FIBRE = 3  # In voxels. A line that passes so near the middle of a deleted tube is that tube.
MOST_REFERENCES = 100  # More describe the objects no better, and take longer.


class Finder:
    """Runs `find_rest`. It keeps its last search, so another strictness only selects again."""

    def __init__(self, work: Workspace) -> None:
        self._work, self._threads = work, work.threads
        self._searched: tuple[object, ...] | None = None
        self._parts: list[Candidates] = []
        self._fibres: tuple[object, find.Found] | None = None

    def add_rest(
        self,
        strictness: float | None,
        region: SearchRegion | None,
        progress: Progress | None,
        all_frames: bool = False,
    ) -> Labels:
        """As `Annotation.find_rest`."""
        work, found = self._work, []
        frames = range(work.frames.count) if all_frames else [work.frame]
        # What is found in one frame is no example for the next, or the kind would drift.
        used = work.used_frames()
        plans: dict[int, find.Plan] = {}  # The last one, by the frame of its examples.
        with work.history.step():
            for done, frame in enumerate(frames):
                share = part_of(progress, done / len(frames), (done + 1) / len(frames))
                source = min(used, key=lambda each: abs(each - frame), default=None)
                with work.visiting(frame):
                    found += self._add_to_frame(source, plans, strictness, region, share)
                if share is not None:
                    share(1.0)
        return np.array(found, np.int32)

    def _add_to_frame(
        self,
        source: int | None,
        plans: dict[int, find.Plan],
        strictness: float | None,
        region: SearchRegion | None,
        progress: Progress | None,
    ) -> list[int]:
        """Add the frame's objects that are like those of the frame `source`, if there is one."""
        work, history, volume = self._work, self._work.history, self._work.volume
        waiting, requested = part_of(progress, 0, 0), history.setup.requested
        any_channel = volume.channels > 1 and requested.channel is None and requested.surfaces == 1
        if requested.shape == "tube":
            new = self._missing_fibres(source, progress)
            channel = new.settings.channel
        else:
            if source is None:
                plan = find.make_plan(volume, work.settings, work.threads, waiting)
            elif source in plans:
                plan = plans[source]
            else:
                plans.clear()
                live = work.live_at(source, waiting)
                plan = plans[source] = self._plan(live, work.deleted(source), any_channel)
            new = self._missing(plan, region.box if region else None, progress)
            channel = plan.settings.channel
        new = new.above(strictness)
        new = new.pick(region.holds(new.centres)) if region else new
        search = 1 + max((item._search for item in history.items.values()), default=0)
        ids, lines = history.new_ids(len(new.centres)), new.lines
        axes = [None] * len(ids) if lines.axes is None else [each.copy() for each in lines.axes]
        found: Edits = {
            label: Item(path, _search=search, _axes=own)
            for label, path, own in zip(ids, lines.paths(), axes, strict=True)
        }
        # The search's channel becomes the setting, unless the objects' own estimate gave it.
        chosen = any_channel and (source is None or isinstance(channel, int))
        if found:
            work.apply(found, Setup(replace(requested, channel=channel)) if chosen else None)
        return ids

    def _missing_fibres(self, source: int | None, progress: Progress | None) -> find.Found:
        """As `_missing`, for tubes like those of the frame `source`."""
        work, live = self._work, self._work.solved(part_of(progress, 0, 0))
        volume, requested = work.volume, work.history.setup.requested
        items = {} if source is None else work.history.frames[source]
        like = [items[label].centre for label in _references(items) if len(items[label].centre) > 1]
        key = volume, requested, [each.tobytes() for each in like]
        if self._fibres is None or self._fibres[0] != key:
            self._fibres = key, find_fibres(volume, requested, self._threads, progress, like)
        found, deleted = self._fibres[1], volume.to_engine(work.deleted(work.frame))
        free = []
        for path in found.lines.paths():
            line = curve(volume.to_engine(path), 1)
            taken = live.at(volume.voxels(volume.to_indices(line))) > 0
            nearest = np.linalg.norm(line[:, None] - deleted, axis=2).min(initial=np.inf)
            free.append(taken.mean() <= MOST_SHARED and nearest > SAME_FIBRE)
        return found.pick(np.array(free, bool))

    def _plan(self, live: LiveLabels, deleted: Floats, any_channel: bool) -> find.Plan:
        """Plan a search for objects like a frame's own, and unlike those at `deleted`."""
        volume, settings = live.solver.volume, live.solver.settings
        ids, shapes = shapes_of(live, _references(live.items), settings.surfaces == 2)
        if not len(ids):
            return find.make_plan(volume, replace(settings, radius=None), self._threads, None)
        lines = Lines.clicks(volume.to_indices(shapes[:, 0]))
        settings = with_channels(volume, lines, for_network(settings), self._threads, None)
        if any_channel:
            settings = self._with_best_channel(volume, settings, shapes[:SAMPLED])
        like = examples(volume, shapes, settings, self._threads)
        # A click whose outline the network doubts says less of what is wanted than a drawing does.
        like["score"] = np.nan_to_num(live.solver.records(ids)["confidence"], nan=1)
        unlike = examples(volume, self._shapes_at(live, deleted, settings), settings, self._threads)
        return find.Plan.like(volume, settings, like, unlike)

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
        present = shapes_of(live, list(live.items), settings.surfaces == 2)[1]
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


def shapes_of(live: LiveLabels, ids: list[int], inner: bool) -> tuple[Labels, Floats]:
    """Return the ids of those of these objects that have voxels, and their ellipsoids."""
    shapes = {}
    for label in ids:
        if mask := live.mask(label):
            voxels = np.argwhere(mask.voxels >= (mask.voxels.max() if inner else 1))
            shapes[label] = ellipsoids.of_voxels(voxels + mask.low, live.solver.volume)
    return np.array(list(shapes), np.int32), np.reshape(list(shapes.values()), (-1, 4, 3))
