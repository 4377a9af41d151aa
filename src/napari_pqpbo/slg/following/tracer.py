"""Follows fibres from section to section, many at once and each on its own.

In each step the look of the fibre and its surroundings is matched a little further on. That keeps
to a faint fibre in a crowd. The network then corrects the middle and the shape as far as it is sure
of them, so that errors do not add up.
"""

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.costs.learned import tube_costs
from napari_pqpbo.slg.costs.targets import Part, mixes, parts
from napari_pqpbo.slg.following.matching import Matcher, resemblance
from napari_pqpbo.slg.sections import (
    STEEP,
    discs,
    dots,
    in_radii,
    normals_at,
    radii_of,
    recut,
    snapped,
    unit,
)
from napari_pqpbo.slg.settings import Settings

STEP, LEAST_STEP = 0.6, 1.5  # In radii, and in voxels.
PATCH, LEAST_PATCH = 2.0, 6.0  # From its middle to its side: in radii, and in voxels.
TURNING = 0.7  # The share of a step's turn that the next one expects.
CORRECTING = 0.3  # The share of the network's correction that is taken, if it is sure.
MEMORY = 0.6  # The share of the earlier sections in the look that is matched.
# A fibre is lost where its look correlates less with that of the sections before, or has less than
# this share of its first contrast. It has ended once it is lost for so many steps.
ALIKE, FADED, PATIENCE = 0.4, 0.25, 4
SURE = (
    0.6  # A section that the network is so sure of shows the fibre, however its look has changed.
)
LONGEST = 3  # In sums of the volume's sides: beyond that, a fibre is going round in circles.
WHOLE = 0.6  # In radii: so much of a section stays in the volume. More loses bends near a face.
RELUCTANCE = 0.1  # Of a match to turn the fibre sharply: see `Matcher.best`.
CHANGE = 0.25  # A correction whose squared shift and stretch add up to this is trusted half.
HEAD_START = 0.05  # Of the coarse round's reading of a click, in confidence.
CLICK_ERROR = 0.4  # In radii: how far from the middle a click is expected.
TRIED_RADII = (2.5, 6.0)  # In voxels, besides what the coarse round makes of a click.


class Tracer:
    def __init__(self, volume: ImageVolume, settings: Settings, threads: int) -> None:
        """`settings` have their channels, and suit the network."""
        # Touching sheaths merge, so a fibre with a rim is followed by what lies within it.
        part = Part.INNER if settings.appearance.endswith("rim") else parts(settings)[-1]
        self.volume, self.threads, self.mix = volume, threads, mixes(volume, settings, part)[0]
        self._costs, self._image = tube_costs(volume, settings, part), volume.native(voids=True)
        self._matcher = Matcher(True, 7, 3, threads)
        self._core = self._matcher.bell(0.35)
        self._far_corner = np.subtract(volume.zyx, 1) * volume.scale

    def sections_at(self, points: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """Return the section of the fibre at each point, and the network's confidence in it."""
        starts = [self.cut(discs(points, directions, np.full(len(points), r))) for r in TRIED_RADII]
        starts.insert(0, self._look(starts[-1], points, coarse=True)[0])
        clicks = np.tile(points, (len(starts), 1))
        tried, sure = self.refined(np.concatenate(starts), clicks)
        off = np.square(in_radii(tried, clicks)[:, 1:]).sum(1)
        merits = (sure * np.exp(-0.5 * off / CLICK_ERROR**2)).reshape(len(starts), -1)
        merits[0] += HEAD_START
        best = merits.argmax(0) * len(points) + np.arange(len(points))
        return tried[best], sure[best]

    def refined(self, sections: Floats, clicks: Floats) -> tuple[Floats, Floats]:
        """Return sections after two rounds of the network, and its confidence in them."""
        return self._look(self._look(self.cut(sections), clicks)[0], clicks)

    def cut(self, sections: Floats, directions: Floats | None = None) -> Floats:
        """Return the sections in the planes that suit their places, and their `directions`."""
        directions = sections[:, 1:, 0] if directions is None else directions
        near = WHOLE * radii_of(sections)
        normals = normals_at(self.volume, sections[:, 0], directions, near)
        return recut(sections, directions, normals)

    def trace(
        self, starts: Floats, progress: Progress | None, lengths: Floats | None = None
    ) -> list[Floats]:
        """Return the sections of each fibre from its start on, in the direction of that.

        They go on until it ends, leaves the volume, or has one of these `lengths`.
        """
        count, limit = len(starts), LONGEST * self._far_corner.sum()
        left = np.full(count, limit) if lengths is None else lengths.copy()
        rows, now = np.arange(count), self.cut(starts)
        looks = first_looks = self._patches(now)
        steps, lost = [(rows, now)], np.zeros(count, int)
        kept = np.ones(count, int)  # How many of each fibre's sections there were when last seen.
        while len(rows):
            if progress is not None:
                progress(1 - len(rows) / count)
            strides, leaving = self._strides(now)
            now, seen, sure = self._step(now, looks, strides)
            alike = resemblance(looks, seen, self._core)[0] > ALIKE
            shown = (alike | sure) & (resemblance(first_looks, seen, self._core)[1] > FADED)
            blend = np.where(np.isnan(looks + seen), seen, MEMORY * looks + (1 - MEMORY) * seen)
            looks = np.where(shown[:, None, None, None], blend, looks)
            steps.append((rows, now))
            lost, left = np.where(shown, 0, lost + 1), left - strides
            kept[rows[shown & (strides > 0.1)]] = len(steps)
            on = ~leaving & (lost < PATIENCE) & (left > 0)
            rows, now, looks, first_looks = rows[on], now[on], looks[on], first_looks[on]
            lost, left = lost[on], left[on]
        owners, sections = (np.concatenate(each) for each in zip(*steps, strict=True))
        ends = np.bincount(owners, minlength=count).cumsum()
        traces = np.split(sections[np.argsort(owners, kind="stable")], ends)
        return [trace[:length] for trace, length in zip(traces, kept, strict=False)]

    def _strides(self, sections: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Return how far each fibre's next step goes, and whether it ends on a face."""
        centres, directions = sections[:, 0], sections[:, 1:, 0]
        one_voxel = 1 / np.linalg.norm(directions / self.volume.scale, axis=1)
        wanted = np.maximum(STEP * radii_of(sections), np.maximum(one_voxel, LEAST_STEP))
        # A fibre that only grazes a face is followed until its middle is well beyond that.
        beyond = np.where(np.abs(directions) < STEEP, 0.5 * radii_of(sections)[:, None], 0)
        room = np.where(directions > 0, self._far_corner - centres, centres) + beyond
        room = (room.clip(0) / np.abs(directions).clip(1e-9)).min(1)
        return np.where(room < 1.3 * wanted, room, wanted), room < 1.3 * wanted

    def _step(
        self, sections: Floats, looks: Floats, strides: Floats
    ) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Return the next sections, their looks, and whether the network is sure of them."""
        ahead, directions = sections.copy(), sections[:, 1:, 0]
        ahead[:, 0] += strides[:, None] * directions
        ahead = self.cut(ahead)
        grids = self._grids(ahead)
        likeness = self._matcher.likeness(looks, self.volume, self.mix, grids)
        ahead[:, 0] = self._matcher.best(likeness, grids, RELUCTANCE)
        way = unit(ahead[:, 0] - sections[:, 0])
        turn = TURNING * (strides > LEAST_STEP / 2)[:, None] * (way - directions)
        turn *= np.sqrt(likeness.max((1, 2, 3)).clip(0))[:, None]

        fitted, confidence = self._look(ahead, ahead[:, 0])
        shift = in_radii(ahead, fitted[:, 0])[:, 1:]
        spans = np.linalg.solve(ahead[:, 1:], fitted[:, 1:, 1:])[:, 1:]
        squares, turns = np.linalg.eigh(spans @ spans.mT)
        # An outline that is far from the last one is likelier to be another object's.
        change = dots(shift, shift) + np.square(np.log(squares) / 2).sum(1)
        trust = confidence / (1 + (change / CHANGE) ** 2)
        share = CORRECTING * trust[:, None]
        ahead[:, 0] += share * (fitted[:, 0] - ahead[:, 0])
        # A pure stretch, which does not turn the patch against the look that is remembered.
        ahead[:, 1:, 1:] @= turns * (squares ** (share / 2))[:, None] @ turns.mT
        ahead = self.cut(ahead, unit(directions + turn))
        return ahead, self._patches(ahead), trust > SURE

    def _look(
        self, sections: Floats, clicks: Floats, coarse: bool = False
    ) -> tuple[Floats, Floats]:
        sections, clicks = snapped(sections), snapped(clicks)
        return self._costs.look(self._image, sections, clicks, coarse, self.threads)

    def _grids(self, sections: Floats) -> Floats:
        grids = sections.copy()
        sides = np.maximum(PATCH, LEAST_PATCH / radii_of(sections))
        grids[:, 1:, 1:] *= sides[:, None, None] / self._matcher.half
        return grids

    def _patches(self, sections: Floats) -> Floats:
        return self._matcher.patches(self.volume, self.mix, self._grids(sections))
