"""Learning under learned costs: simulated clicks in the examples retrain the end of the network.

Each of a few runs leaves some examples out, and is tried on those. The mean of the runs' weights
is kept only if that showed a gain.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs import learned
from napari_pqpbo.slg.costs.common import rounded, weights
from napari_pqpbo.slg.costs.targets import Part, parts, target
from napari_pqpbo.slg.finding.candidates import described
from napari_pqpbo.slg.finding.ranking import polarity, sign_of
from napari_pqpbo.slg.learning import last_block
from napari_pqpbo.slg.learning.examples import Example, Teacher
from napari_pqpbo.slg.learning.fans import Bools, Truth, median_steps, turned
from napari_pqpbo.slg.model import Taste, frozen
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.slg.volume import Floats, ImageVolume
from napari_pqpbo.solvers._running import Progress, part_of

# In 2D and in 3D. More of any takes longer.
MOST_EXAMPLES = {2: 300, 3: 120}
FEWEST_CLICKS = {2: 150, 3: 50}
BATCH = {2: 12, 3: 5}
RUNS = 5
# Of the way from the shipped weights to the retrained ones, that are tried; and the IoU that each
# must gain. The trial flatters the whole way, since the shipped weights laid its fans.
SHARES, PRICES = (0, 0.35, 0.7, 1), (0, 0.003, 0.003, 0.02)
ROUND_WEIGHTS = (0.5, 1, 0)  # How much each round counts in trying them.
STEPS_AT = ((5, 20, 100), (50, 150, 330))  # Examples, and the steps of a run for so many.
CLICK_ERROR = 0.17  # In radii, along each axis.
RIVAL_REACH = 2.6  # kRivalReach in native/columns/costs/network/network_costs.cpp.
TRIED = 8  # Examples on which a mix of channels, or a hint of the size, is tried.
# In IoU: what a mix of channels must gain; and a hint of the radius, which harms objects of other
# sizes, so it serves only to find another thing.
MIX_GAIN, HINT_GAIN = 0.05, 0.25


@dataclass(frozen=True)
class _Pupil:
    """One outline of one example, as the network is shown it."""

    volume: ImageVolume
    example: Example
    shape: Floats
    rivals: Floats
    settings: Settings
    part: Part
    hint: float = 0  # The typical radius that the network is told, in the engine's unit.

    @property
    def mix(self) -> Floats:
        return weights(self.settings.channel, self.volume, "channel")

    @property
    def radius(self) -> float:
        return self.volume.radius(int(np.count_nonzero(self.example.voxels)))

    def read(self, points: Floats) -> tuple[Bools, Bools]:
        volume, voxels = self.volume, self.example.voxels
        at = np.floor(points / volume.scale + 0.5).astype(np.intp)[..., 3 - volume.ndim :]
        local = at - self.example.low
        inside = np.asarray(((local >= 0) & (local < voxels.shape)).all(-1))
        inside[inside] = voxels[tuple(local[inside].T)] > 0
        return inside, np.asarray(((at >= 0) & (at < volume.shape)).all(-1))

    def rounds(
        self, random: np.random.Generator
    ) -> Iterator[tuple[Truth, NDArray[np.int16], float]]:
        """From one click: each round's truth, the last block's input, and the IoU.

        Rounds 0 and 1 are the network's own. Round 2 runs through about the true ellipsoid.
        """
        volume, network, flat = self.volume, learned.shipped_network(), self.volume.flat
        image, ndim, rays = (
            volume.native(voids=True),
            3 - flat,
            ray_set(network.rays(flat), not flat),
        )
        miss = (
            random.normal(size=(8, 3))
            * CLICK_ERROR
            * (not flat, 1, 1)
            * ellipsoids.radii(self.shape[None], flat)
        )
        clicks = np.r_[self.shape[0] + miss, volume.to_engine(self.example.middle(volume))]
        click = clicks[np.argmax(self.read(clicks)[0])]
        rivals = self.rivals if random.random() < 0.7 else self.rivals[:0]
        size = np.count_nonzero(self.example.voxels) * volume.scale.prod()
        wanted = target(volume, self.settings, self.part, self.hint)
        fan = _native.Fan.around(click, image)
        for number in range(3):
            fan = turned(fan, ndim, random)
            apart = np.linalg.norm((rivals - fan.centre) @ np.linalg.inv(fan.axes).T, axis=1)
            near = rivals[apart < (0 if fan.coarse else RIVAL_REACH)]
            features = fan.features(image, wanted, rays.native, None, click, near, [])
            chances, _, _, trunk, _ = network.run(features, flat)
            truth, outline = (
                Truth(fan, rays.directions, ndim, size, self.read),
                median_steps(chances),
            )
            yield truth, trunk, truth.iou(outline)
            if number:
                fan = _native.Fan(self.shape[0], self.shape[1:], False)
                truth = Truth(fan, rays.directions, ndim, size, self.read)
                outline = truth.target + random.normal() * 0.1 / fan.growth
            fan = fan.next(image, rays.native, truth.radius(outline), click)


def teach(
    teachers: Sequence[Teacher], requested: Settings, progress: Progress | None
) -> tuple[Taste, int, float]:
    """Returns what was learned, from how many examples, and the IoU on those that were left out."""
    everyone = [pupil for teacher in teachers for pupil in _pupils(teacher)]
    everyone.sort(key=lambda pupil: pupil.radius)
    most = MOST_EXAMPLES[3 - everyone[0].volume.flat]
    given = _spread([pupil for pupil in everyone if pupil.part != Part.INNER], most)
    inner = _spread([pupil for pupil in everyone if pupil.part == Part.INNER], most)
    radius = rounded(given[len(given) // 2].radius)
    pupils = _set_up(given, radius, requested.channel is None, part_of(progress, 0, 0))
    arrays, fit = _retrained(pupils + inner, progress)
    if arrays is None and pupils is not given:
        arrays = learned.shipped_weights()
    looks = [
        polarity(described(each.volume, each.shape[None]), each.mix)[0]
        for each in _spread(pupils, 3 * TRIED)
    ]
    sign, middle = sign_of(*np.quantile(looks, [0.1, 0.9])), pupils[len(pupils) // 2]
    network = None if arrays is None else frozen(arrays)
    mix, hinted = tuple(middle.mix.tolist()), middle.hint > 0
    return Taste(radius, sign, mix, hinted, network, middle.volume.calibration), len(pupils), fit


def _retrained(
    pupils: list[_Pupil], progress: Progress | None
) -> tuple[last_block.Arrays | None, float]:
    """The network's arrays, unless they gain nothing; and the IoU on examples left out."""
    ndim, random = 3 - pupils[0].volume.flat, np.random.default_rng(0)
    report, clicks = progress or (lambda done: None), max(FEWEST_CLICKS[ndim], len(pupils))
    truths, trunks = [], []
    for click in range(clicks):
        report(0.3 * click / clicks)
        for truth, trunk, _ in pupils[click % len(pupils)].rounds(random):
            truths.append(truth)
            trunks.append(trunk)
    arrays = learned.shipped_weights()
    fans, start = (
        last_block.Fans.of(np.array(trunks), truths, arrays),
        last_block.weights_in(arrays),
    )
    click_of, round_of = np.divmod(np.arange(len(truths)), 3)
    runs = min(RUNS, len(pupils))
    left_out = click_of % len(pupils) % runs

    def moved(ends: last_block.Weights, share: float) -> last_block.Weights:
        return [a + (b - a) * np.float32(share) for a, b in zip(start, ends, strict=True)]

    results, ious = [], np.zeros((len(SHARES), len(truths)))
    for run in range(runs):
        report(0.3 + 0.7 * run / runs)
        steps = int(np.interp(len(pupils), *STEPS_AT))
        batches = random.choice(np.flatnonzero(left_out != run), (steps, BATCH[ndim]))
        results.append(last_block.retrained(start, fans, batches))
        rows = np.flatnonzero((left_out == run) & (round_of < 2))
        for found, share in zip(ious, SHARES, strict=True):
            outlines = median_steps(last_block.chances(moved(results[-1], share), fans[rows]))
            found[rows] = [truths[row].iou(each) for row, each in zip(rows, outlines, strict=True)]
    scores = np.average(ious, axis=1, weights=np.take(ROUND_WEIGHTS, round_of))
    best = int(np.argmax(scores - PRICES))
    mean = moved([np.mean(each, axis=0) for each in zip(*results, strict=True)], SHARES[best])
    fit = float(ious[best, round_of == 1].mean())
    return (last_block.with_weights(arrays, mean) if best else None), fit


def _pupils(teacher: Teacher) -> Iterator[_Pupil]:
    volume = teacher.volume
    clicks = volume.to_engine(teacher.everyone().middles())
    for (row, whole), part in product(enumerate(teacher.examples), parts(teacher.settings)):
        example = replace(whole, voxels=whole.voxels // 2) if part == Part.INNER else whole
        if np.count_nonzero(example.voxels) <= volume.ndim:  # Its inner part was not drawn.
            continue
        shape = ellipsoids.of_voxels(np.argwhere(example.voxels) + example.low, volume)
        apart = np.linalg.norm(clicks - shape[0], axis=1)
        apart[row] = np.inf
        near = apart < 2 * RIVAL_REACH * ellipsoids.semi_axes(shape[None], volume.flat).max()
        yield _Pupil(volume, example, shape, clicks[near], teacher.settings, part)


def _spread(pupils: list[_Pupil], most: int) -> list[_Pupil]:
    return [pupils[round(k)] for k in np.linspace(0, len(pupils) - 1, min(len(pupils), most))]


def _set_up(
    pupils: list[_Pupil], radius: float, any_channel: bool, progress: Progress | None
) -> list[_Pupil]:
    """The same list, unless a single channel or a hint of the radius is clearly better."""

    def score(these: list[_Pupil]) -> float:
        if progress is not None:
            progress(0)
        random = np.random.default_rng(0)
        return float(np.mean([[*each.rounds(random)][1][2] for each in _spread(these, TRIED)]))

    counts, best = {pupil.volume.channels for pupil in pupils}, score(pupils)
    if any_channel and len(counts) == 1 and (channels := counts.pop()) > 1:
        singles = [
            [replace(each, settings=replace(each.settings, channel=channel)) for each in pupils]
            for channel in range(channels)
        ]
        scores = [score(each) for each in singles]
        if max(scores) > best + MIX_GAIN:
            pupils, best = singles[int(np.argmax(scores))], max(scores)
    hinted = [replace(each, hint=each.volume.length(radius)) for each in pupils]
    return hinted if score(hinted) > best + HINT_GAIN else pupils
