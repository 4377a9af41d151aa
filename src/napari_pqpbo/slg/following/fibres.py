"""From a click to a fibre's centre line, and from a line to the sections that costs start from."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy  # Its modules are slow to import, and load when they are first used.

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg import sections
from napari_pqpbo.slg.following.tracer import Tracer
from napari_pqpbo.slg.lines import Lines, curve, distances_along, run_out
from napari_pqpbo.slg.sections import in_radii, radii_of, recut, unit

# A line that was followed keeps the points without which it would stray by more: radii, and voxels.
STRAY, LEAST_STRAY = 0.3, 0.8
SIZED_AT = 5  # A tube's size is first measured at so many points of its line, at most.
SHORT_SPAN = 1.5  # In radii. Between points that are closer, the line is taken as it was drawn.
# A section is taken for another object's, such as a pair's, if its log radius is so far from its
# tube's, or its middle so many radii from the user's point.
SLIP, OFF_CENTRE = 0.5, 0.25
STEADY = 3  # In stations: the blur of the sections' shapes along a tube.
# In radii: the blur of the planes' normals, which keeps them from crossing in a bend; and how far
# from a face that a tube ends on they lie along it.
TURNING, ALONG_FACE = 1.5, 5.5
DETOUR = 1.3  # A fibre is followed for so many times the length of the line to its next point.
PITCH, LEAST_PITCH = 0.4, 1.5  # Between stations: in radii, and in voxels.


def clicked(tracer: Tracer, points: Floats) -> Floats:
    """Return the section of the fibre at each point of the engine's space."""
    directions = sections.directions_at(tracer.volume, tracer.mix, points, tracer.threads)[0]
    return tracer.sections_at(points, directions)[0]


def both_ways(tracer: Tracer, starts: Floats, progress: Progress | None) -> list[Floats]:
    """Return all sections of the fibre through each of these, from one end to the other."""
    if not len(starts):
        return []
    traces = tracer.trace(np.concatenate([starts, _reversed(starts)]), progress)
    halves = zip(traces[len(starts) :], traces[: len(starts)], strict=True)
    return [_once(np.concatenate([_reversed(a)[:0:-1], b]), len(a) - 1) for a, b in halves]


def line_of(volume: ImageVolume, trace: Floats) -> Floats:
    """Return the few points, in array indices, that give the course of a fibre's sections."""
    radius = float(np.median(radii_of(trace)))
    points = trace[_corners(trace[:, 0], max(STRAY * radius, LEAST_STRAY)), 0]
    if np.ptp(line := volume.to_indices(points), axis=0).max() >= 1:
        return line
    # Nothing goes on from here. A stub shows that, and the user can add points to it.
    reach = np.outer([-1, 1], trace[0, 1:, 0]) * max(radius, 2 * volume.scale.max())
    return volume.to_indices(volume.to_engine(line[:1]) + reach)


def with_point(line: Floats, point: Floats, onward: Floats) -> Floats:
    """Return a line with one more point, where that lengthens it least.

    At an end, it goes on along `onward`: the line that was followed both ways from the point.
    """
    apart, steps = np.linalg.norm(line - point, axis=1), np.diff(distances_along(line))
    place = int(np.r_[apart[0], apart[:-1] + apart[1:] - steps, apart[-1]].argmin())
    if 0 < place < len(line):
        return np.insert(line, place, point, axis=0)
    line, to_point = line if place else line[::-1], np.linalg.norm(onward - point, axis=1)
    at = int((to_point[:-1] + to_point[1:] - np.diff(distances_along(onward))).argmin())
    away = (onward[at + 1] - onward[at]) @ (point - line[-1]) > 0
    beyond = onward[at + 1 :] if away else onward[at::-1]
    beyond = beyond[np.linalg.norm(beyond - point, axis=1) > LEAST_PITCH]
    return np.vstack([line, point, beyond])[:: 1 if place else -1]


def stations(tracer: Tracer, lines: Lines, progress: Progress | None) -> Lines:
    """Return evenly spaced points along each tube, with their sections, in the engine's space.

    From each point of a line, the fibre is followed to the next. Where that leads elsewhere, the
    user knows better, and the line is a smooth curve through the points.
    """
    paths = replace(lines, points=tracer.volume.to_engine(lines.points)).paths()
    rows = [row for row, path in enumerate(paths) if len(path) > 1]
    placed = [sections.discs(x, np.eye(3)[: len(x)], np.ones(len(x))) for x in paths if len(x) < 2]
    courses = dict(zip(rows, _courses(tracer, [paths[k] for k in rows], progress), strict=True))
    tubes = [
        _evenly(tracer, courses[k]) if k in courses else placed.pop(0) for k in range(len(paths))
    ]
    tubes = [sections.snapped(each) for each in tubes]
    whole = np.concatenate(tubes)
    return replace(Lines.of([each[:, 0] for each in tubes], 3), sections=whole[:, 1:])


def _courses(tracer: Tracer, paths: list[Floats], progress: Progress | None) -> list[Floats]:
    """Return sections along each line, at uneven distances."""
    if not paths:
        return []
    guides = [_guide(path) for path in paths]
    picks = [
        np.unique(np.linspace(0, len(at) - 1, SIZED_AT).round().astype(int)) for _, at in guides
    ]
    samples = [guide[at[pick]] for (guide, at), pick in zip(guides, picks, strict=True)]
    tried = np.concatenate(samples)
    found, sure = tracer.sections_at(tried[:, 0], tried[:, 1:, 0])
    radii = [
        float(np.quantile(own, 0.5, weights=weights**4 + 1e-9, method="inverted_cdf"))
        for own, weights in zip(_like(radii_of(found), picks), _like(sure, picks), strict=True)
    ]
    anchors = [_apart(at, radius) for (_, at), radius in zip(guides, radii, strict=True)]
    for (guide, _), radius in zip(guides, radii, strict=True):
        guide[:, 1:, 1:] *= radius
    starts = np.concatenate([guide[at] for (guide, _), at in zip(guides, anchors, strict=True)])
    fitted = tracer.refined(starts, starts[:, 0])[0]
    off = np.linalg.norm(in_radii(fitted, starts[:, 0])[:, 1:], axis=1)
    slipped = (np.abs(np.log(radii_of(fitted) / radii_of(starts))) > SLIP) | (off > OFF_CENTRE)
    fitted[slipped] = starts[slipped]
    for (guide, _), at, own in zip(guides, anchors, _like(fitted, anchors), strict=True):
        guide[at] = own
    spans = [
        guide[a : b + 1]
        for (guide, _), at in zip(guides, anchors, strict=True)
        for a, b in pairwise(at)
    ]
    bridges = iter(_bridged(tracer, spans, progress))
    return [
        np.concatenate([*(next(bridges) for _ in at[1:]), guide[-1:]])
        for (guide, _), at in zip(guides, anchors, strict=True)
    ]


def _guide(path: Floats) -> tuple[Floats, np.ndarray]:
    """Return discs of radius 1 along a smooth curve, a voxel apart, and the rows of its points."""
    line, along = curve(path, 1.0), distances_along(path)
    rows = np.unique(np.rint(along / along[-1] * (len(line) - 1)).astype(int))
    return sections.discs(line, _tangents(line, 2), np.ones(len(line))), rows


def _apart(rows: np.ndarray, least: float) -> np.ndarray:
    """Return the first and the last of some rising numbers, and others that are `least` apart."""
    kept = [rows[0]]
    for row in rows[1:-1]:
        if min(row - kept[-1], rows[-1] - row) >= least:
            kept.append(row)
    return np.array([*kept, rows[-1]])


def _bridged(tracer: Tracer, spans: list[Floats], progress: Progress | None) -> list[Floats]:
    """Return the sections from the first of each span up to its last, which is left out."""
    bridges: dict[int, Floats] = {}
    due = [k for k, span in enumerate(spans) if len(span) > SHORT_SPAN * radii_of(span[:1])[0] + 2]
    for backwards in (False, True):
        if not due:
            break
        ends = np.array([spans[k][[0, -1]] for k in due])
        starts, goals = (_reversed(ends[:, 1]), ends[:, 0]) if backwards else ends.swapaxes(0, 1)
        lengths = DETOUR * np.array([len(spans[k]) for k in due], float)
        for k, trace, goal in zip(due, tracer.trace(starts, progress, lengths), goals, strict=True):
            if (way := _arriving(trace, goal)) is not None:
                bridges[k] = (_reversed(way)[::-1] if backwards else way)[:-1]
        due = [k for k in due if k not in bridges]
    return [bridges[k] if k in bridges else _drawn(span) for k, span in enumerate(spans)]


def _arriving(trace: Floats, goal: Floats) -> Floats | None:
    """Return a trace up to the section `goal`, and bent to end there; or None if it passes by."""
    places, radii = in_radii(trace, goal[:1]), radii_of(trace)
    misses = np.linalg.norm(places[:, 1:], axis=1) * radii
    last = int(np.hypot(places[:, 0], misses).argmin())
    room = max(radii[last], radii_of(goal[None])[0], 2.5)
    if last == 0 or max(misses[last], abs(places[last, 0])) > room:
        return None
    way = trace[: last + 1].copy()
    way[-1, 0] += places[last, 0] * way[-1, 1:, 0]
    way[:, 0] += np.outer(np.linspace(0, 1, len(way)), goal[0] - way[-1, 0])
    return way


def _drawn(span: Floats) -> Floats:
    """Return a span's sections but the last, moved and sized like those at its ends."""
    if len(span) < 4:
        return span[:1]
    line, ends = span[1:-1, 0], span[[0, -1]]
    offsets = ends[:, 0] - (2 * line[[0, -1]] - line[[1, -2]])
    shares = np.linspace([1, 0], [0, 1], len(span))[1:-1]
    between = sections.discs(line + shares @ offsets, span[1:-1, 1:, 0], shares @ radii_of(ends))
    return np.concatenate([span[:1], between])


def _evenly(tracer: Tracer, course: Floats) -> Floats:
    """Return a tube's sections at even distances, smoothed, and in planes that do not cross."""
    volume, radius = tracer.volume, float(np.median(radii_of(course)))
    pitch, along = max(PITCH * radius, LEAST_PITCH), distances_along(course[:, 0])
    at = np.linspace(0, along[-1], max(int(np.ceil(along[-1] / pitch)), 1) + 1)

    def spread(values: Floats) -> Floats:
        columns = [np.interp(at, along, each) for each in values.reshape(len(along), -1).T]
        return np.transpose(columns).reshape(len(at), *values.shape[1:])

    line = _smoothed(spread(course[:, 0]), 1)
    if along[-1] < 0.5:  # Its two points were drawn to one middle.
        line = line[0] + np.outer([-0.5, 0.5], course[0, 1:, 0])
    square = recut(course, course[:, 1:, 0], course[:, 1:, 0])[:, 1:, 1:]
    moments = scipy.ndimage.gaussian_filter1d(spread(square @ square.mT), STEADY, 0, mode="nearest")
    before, after = (run_out(each, volume, 0.3 * radius) for each in (line[::-1], line))
    line = np.concatenate([before[::-1], line, after])
    squares, turns = np.linalg.eigh(
        np.pad(moments, ((len(before), len(after)), (0, 0), (0, 0)), "edge")
    )
    tube = np.hstack([line[:, None], turns * np.sqrt(squares.clip(0.25))[:, None]])
    directions, turning = _tangents(line, 1), TURNING * radius
    normals = directions.copy()
    ends = sections.normals_at(volume, line[[0, -1]], directions[[0, -1]], np.zeros(2))
    for end, normal in zip((0, -1), ends, strict=True):
        if np.count_nonzero(normal) == 1:  # Towards a face, the planes turn to lie along it.
            beyond = np.abs((line - line[end]) @ normal) > ALONG_FACE * radius
            beyond |= directions @ normal < sections.STEEP
            near = np.cumsum(beyond[:: -1 if end else 1])[:: -1 if end else 1] == 0
            normals[near] = normal
    normals = scipy.ndimage.gaussian_filter1d(normals, turning / pitch, 0, mode="nearest")
    upright = sections.dots(unit(normals), directions)[:, None] > 0.3
    return recut(tube, directions, np.where(upright, unit(normals), directions))


def _smoothed(line: Floats, width: float) -> Floats:
    """Return a line after a Gaussian blur of so many points. Its ends stay where they are."""
    margin = int(4 * width + 1)
    longer = np.pad(line, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    return np.asarray(scipy.ndimage.gaussian_filter1d(longer, width, 0)[margin:-margin])


def _tangents(line: Floats, width: float) -> Floats:
    steps = np.gradient(_smoothed(line, width), axis=0)
    return unit(np.where(np.abs(steps).max(1, keepdims=True) > 1e-9, steps, (1, 0, 0)))


def _reversed(tubes: Floats) -> Floats:
    turned = tubes.copy()
    turned[:, 1:, 0] *= -1
    return turned


def _once(trace: Floats, start: int) -> Floats:
    """Return the longest part of a trace around its row `start` that does not run over itself."""
    radius, along = max(np.median(radii_of(trace)), 1.5), distances_along(trace[:, 0])
    pairs = scipy.spatial.KDTree(trace[:, 0]).query_pairs(radius, output_type="ndarray")
    first, second = pairs[along[pairs[:, 1]] - along[pairs[:, 0]] > 3 * radius].T
    end = second[first >= start].min(initial=len(trace))
    return trace[first[(second < end) & (first < start)].max(initial=-1) + 1 : end]


def _corners(points: Floats, stray: float) -> list[int]:
    """Return the rows that a line needs to stay within `stray` of all points (Douglas-Peucker)."""
    kept, due = {0, len(points) - 1}, [(0, len(points) - 1)]
    while due:
        a, b = due.pop()
        chord, offsets = points[b] - points[a], points[a : b + 1] - points[a]
        shares = (offsets @ chord / (chord @ chord + 1e-300)).clip(0, 1)
        strays = np.linalg.norm(offsets - np.outer(shares, chord), axis=1)
        if strays.max() > stray:
            kept.add(worst := a + int(strays.argmax()))
            due += [(a, worst), (worst, b)]
    return sorted(kept)


def _like(values: Floats, groups: list[np.ndarray]) -> list[Floats]:
    """Split values into parts as long as the groups."""
    return np.split(values, np.cumsum([len(each) for each in groups])[:-1])
