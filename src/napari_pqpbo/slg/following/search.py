"""Finds the fibres of a volume: their cross-sections in a few slices, each followed both ways.

Every slice that a fibre crosses has a vote on it, so one poor section neither loses a fibre nor
makes one.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy  # Its modules are slow to import, and load when they are first used.

from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import LONGEST_AXIS, Floats, ImageVolume
from napari_pqpbo.slg import costs, ellipsoids, sections
from napari_pqpbo.slg.costs.learned import for_network, glance
from napari_pqpbo.slg.costs.learned_estimates import SAMPLED, lacks_rim, with_channels, with_rim
from napari_pqpbo.slg.finding import find
from napari_pqpbo.slg.finding.candidates import examples, no_candidates
from napari_pqpbo.slg.following import fibres
from napari_pqpbo.slg.following.tracer import Tracer
from napari_pqpbo.slg.lines import Lines, distances_along, require_volume
from napari_pqpbo.slg.sections import Slice, radii_of
from napari_pqpbo.slg.settings import Settings, as_asked

SEEDS_PER_OBJECT = 25  # Few slices are searched, so each can be searched with more patience.
WORTH_FOLLOWING = 0.1  # The least chance of a cross-section. Less finds fainter fibres, slowly.
# There are three times as many slices while over this share of their likely objects are new.
STILL_NEW, MOST_SLICES = 0.1, 81
# An axis is searched if this share of the places with a clear direction ask for it.
CLEAR, AXIS_SHARE = 0.6, 0.15
SAME_SIZE = 1.5  # A factor between radii.
SHORTEST = 4  # In radii. What is shorter, and ends within the volume, is a blob.
MOST_SHARED = 0.4  # Of a fibre's length: what may run within likelier ones.


@dataclass
class _Fibre:
    trace: Floats
    votes: list[float] = field(default_factory=list)


def find_fibres(
    volume: ImageVolume,
    settings: Settings,
    threads: int,
    progress: Progress | None,
    like: list[Floats] | None = None,
) -> find.Found:
    """Return all fibres that any strictness could accept. `like` are the lines of examples."""
    require_volume(volume)
    costs.check(volume, settings)
    axes, found, chosen = _axes(volume, like or [], threads), [], None
    for k, (axis, voxel) in enumerate(axes.items()):
        share = part_of(progress, k / len(axes), (k + 1) / len(axes))
        first = Slice.through(volume, axis, voxel, LONGEST_AXIS)
        plan = _plan(first, settings, like or [], threads, part_of(share, 0, 0))
        plan = replace(plan, seeds_per_object=SEEDS_PER_OBJECT)
        chosen = chosen or plan.settings
        found += _along(first, plan, Tracer(volume, plan.settings, threads), share)
    assert chosen is not None
    scores = np.array([np.mean(each.votes) for each in found])
    rows = _apart([each.trace for each in found], scores)
    lines = Lines.of([fibres.line_of(volume, found[row].trace) for row in rows], 3)
    asked = replace(settings, channel=chosen.channel) if settings.surfaces == 1 else settings
    return find.Found.of_tubes(lines, scores[rows], asked)


def _axes(volume: ImageVolume, like: list[Floats], threads: int) -> dict[int, np.ndarray]:
    """Return the axes that fibres run along, each with a voxel of the slice to begin with."""
    places = (np.argwhere(np.ones((4, 4, 4))) + 0.5) / 4 * volume.zyx - 0.5
    mix = np.ones(volume.channels)
    ways, clarity = sections.directions_at(volume, mix, volume.to_engine(places), threads)
    ways, middle = np.abs(ways[clarity > CLEAR]), np.array(volume.zyx) // 2
    axes = dict.fromkeys(range(3), middle)
    if len(ways):
        main = int(ways.sum(0).argmax())
        others = np.bincount(ways[ways[:, main] < sections.STEEP].argmax(1), minlength=3)
        axes = dict.fromkeys(
            [main, *np.flatnonzero(others > AXIS_SHARE * len(ways)).tolist()], middle
        )
    for path in like[::-1]:
        axis = int((np.ptp(path, axis=0) * volume.scale).argmax())
        axes[axis] = volume.voxels((path.min(0) + path.max(0)) / 2)
    return axes


def _plan(
    cut: Slice, settings: Settings, like: list[Floats], threads: int, progress: Progress | None
) -> find.Plan:
    """Plan the search of an axis's slices, for the like of the examples that cross this one."""
    flat, clicks = cut.flat, cut.crossings(like)[1]
    settings = replace(as_asked(settings), shape="blob")
    if not len(clicks):
        plan = find.make_plan(flat, settings, threads, progress)
        if not lacks_rim(settings):
            return plan
        sample = find.surest(flat, plan.settings, plan.wanted, threads, progress)[:SAMPLED]
        lines = Lines.clicks(flat.to_indices(sample["shape"][:, 0]))
        return replace(plan, settings=with_rim(flat, lines, plan.settings, threads))
    lines = Lines.clicks(clicks)
    settings = with_channels(flat, lines, for_network(settings), threads, progress)
    settings = with_rim(flat, lines, settings, threads)
    seen = glance(flat, flat.to_engine(clicks), settings, 3, threads, progress)
    wanted = examples(flat, seen.shapes, settings, threads)
    wanted["score"] = seen.confidence
    return find.Plan.like(flat, settings, wanted, no_candidates(flat))


def _along(
    first: Slice, plan: find.Plan, tracer: Tracer, progress: Progress | None
) -> list[_Fibre]:
    """Return the fibres that cross slices like the `first`, with their votes."""
    volume, axis = tracer.volume, first.axis
    depth, found = volume.zyx[axis], list[_Fibre]()
    searched: dict[int, tuple[Floats, Floats]] = {}
    count, done = 3, 0.0
    while count <= MOST_SLICES:
        levels = ((np.arange(count) + 0.5) / count * depth).astype(int).tolist()
        levels[count // 2] = int(first.low[axis])
        due = sorted({*levels} - searched.keys(), key=lambda z: (abs(z - first.low[axis]), z))
        likely = new = 0
        for level in due:
            # The first slice has most to follow, and nobody knows how many more there will be.
            share, done = part_of(progress, done, 0.4 + 0.6 * done), 0.4 + 0.6 * done
            cut = Slice.through(volume, axis, np.full(3, level), LONGEST_AXIS)
            parts = plan.search_all(cut.flat, tracer.threads, part_of(share, 0, 0.3))
            seen = plan.select(cut.flat, parts, plan.settings)
            starts, chances = cut.raised(seen.shapes), seen.scores
            fresh = chances > WORTH_FOLLOWING
            fresh[_meetings(found, starts, axis, level * volume.scale[axis])[1]] = False
            traces = _followed(tracer, starts[fresh], axis, part_of(share, 0.3, 1))
            found += [_Fibre(trace) for trace in traces.values()]
            if searched:
                likely += int((chances > 0.5).sum())
                new += int((chances[fresh][list(traces)] > 0.5).sum())
            searched[level] = starts, chances
        if not due or (new <= STILL_NEW * likely and (likely or count > 3)):
            break
        count *= 3
    for level, (starts, chances) in searched.items():
        votes = _meetings(found, starts, axis, level * volume.scale[axis])[0]
        for row, met in votes.items():
            found[row].votes.append(float(chances[met].max(initial=0)))
    return [each for each in found if any(each.votes)]


def _followed(
    tracer: Tracer, starts: Floats, axis: int, progress: Progress | None
) -> dict[int, Floats]:
    """Return the traces, by row, of those cross-sections of a slice that are a fibre's."""
    if not len(starts):
        return {}
    volume = tracer.volume
    ways = sections.directions_at(volume, tracer.mix, starts[:, 0], tracer.threads)[0]
    starts[:, 1:, 0] = ways
    rows = np.flatnonzero(np.abs(ways[:, axis]) > sections.STEEP)
    through = 0.8 * (volume.zyx[axis] - 1) * volume.scale[axis]
    return {
        row: trace
        for row, trace in zip(
            rows.tolist(), fibres.both_ways(tracer, starts[rows], progress), strict=True
        )
        if distances_along(trace[:, 0])[-1] >= min(SHORTEST * radii_of(trace).max(), through)
    }


def _meetings(
    found: list[_Fibre], starts: Floats, axis: int, height: float
) -> tuple[dict[int, list[int]], list[int]]:
    """Return, for each fibre that crosses a slice, the rows of the cross-sections there that are
    its own; and all those rows."""
    crossing = {}
    for row, fibre in enumerate(found):
        beyond = height - fibre.trace[:, 0, axis]
        nearest = fibre.trace[step := int(np.abs(beyond).argmin())].copy()
        cosine, within = nearest[1 + axis, 0], beyond.min() <= 0.5 and beyond.max() >= -0.5
        if within and abs(cosine) > sections.STEEP:
            nearest[0] += nearest[1:, 0] * beyond[step] / cosine
            crossing[row] = nearest
    own: dict[int, list[int]] = {row: [] for row in crossing}
    if not (crossing and len(starts)):
        return own, []
    rows, cuts = list(crossing), np.array(list(crossing.values()))
    sizes = radii_of(cuts) / np.sqrt(np.abs(cuts[:, 1 + axis, 0]))
    holder, held = ellipsoids.holding(starts, cuts[:, 0])
    alike = np.abs(np.log(sizes[held] / radii_of(starts[holder]))) < np.log(SAME_SIZE)
    for fibre_place, start in zip(held[alike].tolist(), holder[alike].tolist(), strict=True):
        own[rows[fibre_place]].append(start)
    return own, holder[alike].tolist()


def _apart(traces: list[Floats], scores: Floats) -> list[int]:
    """Going down the scores, return the fibres that mostly run clear of those before them."""
    if not traces:
        return []
    every, lengths = np.concatenate(traces), [len(each) for each in traces]
    owners, radii = np.repeat(np.arange(len(traces)), lengths), radii_of(every)
    near = scipy.spatial.KDTree(every[:, 0]).query_ball_point(every[:, 0], np.maximum(radii, 1.5))
    holders = np.repeat(np.arange(len(every)), [len(each) for each in near])
    held = np.concatenate(near.tolist())
    close = scipy.sparse.csr_array((np.ones(len(held)), (holders, held)), (len(every),) * 2)
    close, taken, kept = (close + close.T).tocsr(), np.zeros(len(every), bool), []
    for row in np.argsort(-scores, kind="stable").tolist():
        own = slice(*np.searchsorted(owners, [row, row + 1]))
        if taken[own].mean() <= MOST_SHARED:
            kept.append(row)
            taken[close[own].indices] = True
    return kept
