"""Planning the search of an image, block by block, and selecting what it found."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import Box, Floats, ImageVolume, grid
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.costs import learned_estimates
from napari_pqpbo.slg.costs.learned import for_network
from napari_pqpbo.slg.finding.candidates import Candidates, best_apart, no_candidates, quantiles
from napari_pqpbo.slg.finding.ranking import CLEAR_POLARITY, Wanted, polarity, ranked, sign_of
from napari_pqpbo.slg.finding.search import SURE, Search, sought_mix
from napari_pqpbo.slg.finding.seeds import SEEDS_PER_OBJECT
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.settings import Settings, as_asked

BLOCK_VOXELS = {2: 2**20, 3: 2**22}  # Larger blocks need more memory, and waste fewer seeds.
LEAST_CHANCE = (0.02, 0.38, 0.98)  # At a strictness of 0, 0.5 and 1.
SIZE_RANGE = (0.36, 2.0)  # In typical radii, where the user or a model gives one.
BEYOND_EXAMPLES = 1.6  # That range reaches at least this factor beyond the sizes of the examples.
AROUND_EXAMPLES = (0.45, 1.45)  # Factors on the radii of the user's smallest and largest objects.
TYPICAL = 0.85  # Of the radius of examples: users pass over small objects, and clicks take clumps.
SIGNS = {"bright": 1, "dark": -1}
NOTHING_ALIKE = "nothing here is like the model's examples in size and contrast"


@dataclass(frozen=True)
class Found:
    """Objects that do not overlap, in the order of their scores."""

    centres: Floats  # In array indices.
    shapes: Floats  # The ellipsoids at which they were judged, in the engine's space.
    scores: Floats
    settings: Settings  # To outline them with.
    warnings: tuple[str, ...] = ()
    tubes: Lines | None = None  # The centre lines of fibres, which have no ellipsoids.

    @classmethod
    def of_tubes(cls, lines: Lines, scores: Floats, settings: Settings) -> "Found":
        return cls(lines.middles(), np.zeros((len(lines), 4, 3)), scores, settings, (), lines)

    @property
    def lines(self) -> Lines:
        return Lines.clicks(self.centres, self.shapes[:, 1:]) if self.tubes is None else self.tubes

    def above(self, strictness: float | None) -> "Found":
        return self.pick(self.scores > least_chance(strictness))

    def pick(self, keep: NDArray[np.bool_]) -> "Found":
        rows: dict[str, Any] = {x: getattr(self, x)[keep] for x in ("centres", "shapes", "scores")}
        return replace(self, **rows, tubes=self.tubes and self.tubes.pick(keep))


@dataclass(frozen=True)
class Plan:
    """All that the searches of an image's blocks share."""

    settings: Settings  # For the network, with the channels chosen.
    wanted: Wanted
    # Whether a first look found nothing like a model's examples. Candidates are ranked against
    # each other, so in such a field the best of a bad lot would pass.
    unlike_model: bool = False
    seeds_per_object: int = SEEDS_PER_OBJECT

    @classmethod
    def like(
        cls, volume: ImageVolume, settings: Settings, like: Candidates, unlike: Candidates
    ) -> "Plan":
        """Plan a search for objects like some examples, and unlike others."""
        least, radius, most = quantiles(like, like["radius"], [0.05, 0.5, 0.95])
        quarters = np.round(4 * np.log2(TYPICAL * radius))  # Rounded, to reuse the search.
        wanted = Wanted(
            float(2 ** (quarters / 4)),
            (AROUND_EXAMPLES[0] * least, AROUND_EXAMPLES[1] * most),
            sign_of(*quantiles(like, polarity(like, sought_mix(volume, settings)), [0.1, 0.9])),
            like,
            unlike,
        )
        return cls(settings, wanted)

    def search(
        self, volume: ImageVolume, block: Box, threads: int, progress: Progress | None = None
    ) -> Candidates:
        search = Search(volume, self.settings, self.wanted.radius, threads, self.seeds_per_object)
        return search.run(block, progress)

    def search_all(
        self, volume: ImageVolume, threads: int, progress: Progress | None, box: Box | None = None
    ) -> list[Candidates]:
        """Return the candidates of every block, or of those that meet a `box`."""
        boxes = blocks(volume, box)
        return [
            self.search(
                volume, each, threads, part_of(progress, k / len(boxes), (k + 1) / len(boxes))
            )
            for k, each in enumerate(boxes)
        ]

    def mix(self, volume: ImageVolume) -> Floats:
        return sought_mix(volume, self.settings)

    def select(
        self,
        volume: ImageVolume,
        parts: list[Candidates],
        asked: Settings,
        taken: Floats | None = None,
    ) -> Found:
        """From the candidates of all blocks, the best that overlap neither each other nor the
        ellipsoids that are `taken`. They are ranked together, so the blocks make no difference."""
        found, mix = np.concatenate(parts), self.mix(volume)
        if self.unlike_model:
            found = _clearly_wanted(found, self.wanted, mix)
        found = ranked(found, self.wanted, mix, volume.flat)
        found = best_apart(found[found["score"] > LEAST_CHANCE[0]], volume.flat, taken)
        if asked.surfaces == 1:
            asked = replace(asked, channel=self.settings.channel)
        notes = (NOTHING_ALIKE,) if self.unlike_model and not len(found) else ()
        centres = volume.to_indices(found["shape"][:, 0])
        return Found(centres, found["shape"], found["score"], asked, notes)


def least_chance(strictness: float | None) -> float:
    if strictness is None:
        return LEAST_CHANCE[1]
    if isinstance(strictness, bool) or not isinstance(strictness, Real):
        raise TypeError(f"strictness must be a number from 0 to 1, not {strictness!r}")
    if not 0 <= float(strictness) <= 1:
        raise ValueError(f"strictness must be from 0 to 1, not {strictness}")
    return float(np.interp(float(strictness), (0, 0.5, 1), LEAST_CHANCE))


def blocks(volume: ImageVolume, within: Box | None = None) -> list[Box]:
    """Equal blocks, about as long as they are wide. They depend only on the image's geometry."""
    counts, shape = np.ones(3, int), np.array(volume.zyx)
    while np.prod(shape / counts) > BLOCK_VOXELS[2 if volume.flat else 3]:
        counts[np.argmax(shape / counts * volume.scale * (shape > counts))] += 1
    sides = -(-shape // counts)
    low, high = within or ((0, 0, 0), volume.zyx)
    corners = low // sides * sides, np.minimum(-(-np.array(high) // sides) * sides, shape)
    return list(grid((tuple(corners[0].tolist()), tuple(corners[1].tolist())), sides.tolist()))


def make_plan(
    volume: ImageVolume, requested: Settings, threads: int, progress: Progress | None
) -> Plan:
    costs.check(volume, requested)
    # What an earlier run estimated of its outlines narrows no search, but for the one channel.
    asked = as_asked(requested)
    if asked.surfaces == 1:
        asked = replace(asked, channel=requested.channel)
    settings, wanted = for_network(asked), _wanted(volume, asked)
    taste = settings.model and settings.model._taste
    if taste and settings.channel is None and len(taste.channel) == volume.channels > 1:
        settings = replace(settings, channel=taste.channel)
    sample, taught = no_candidates(volume), bool((taste and wanted.radius) or wanted.sign)
    if taste and taste.network and not (taste.hinted or asked.radius):
        # A taught network knows its objects. Told their usual size, it would split larger ones.
        wanted = replace(wanted, radius=None)
    if asked.surfaces == 1 and asked.appearance in SIGNS:
        wanted = replace(wanted, sign=SIGNS[asked.appearance])
    if taught or not learned_estimates.has_channels(volume, settings):
        sample = surest(volume, settings, wanted, threads, progress)
    settings = _with_channels(volume, sample, settings, threads, progress)
    return Plan(settings, wanted, unlike_model=taught and not len(sample))


def _wanted(volume: ImageVolume, asked: Settings) -> Wanted:
    """The size and the sign that the settings ask for, or else those of the model's examples."""
    if asked.surfaces == 2:  # They describe the outer part, and the inner one is sought.
        return Wanted()
    model, radius, sign = asked.model, asked.radius, 0
    sizes: tuple[float, ...] = (1, 1)
    if taste := model and model._taste:
        sizes = sizes if radius else taste.sizes
        radius, sign = radius or taste.radius_on(volume.calibration), taste.sign
    elif model and asked.appearance == "auto":
        sign = SIGNS.get(model._appearance, 0)
    return replace(_of_size(volume.length(radius), *sizes) if radius else Wanted(), sign=sign)


def _clearly_wanted(found: Candidates, wanted: Wanted, mix: Floats) -> Candidates:
    """A small part at the image's border might be of a wanted object, but does not show it."""
    sure = (found["score"] > SURE) & (found["radius"] > wanted.sizes[0])
    if wanted.sign:
        sure &= wanted.sign * polarity(found, mix) > CLEAR_POLARITY / 2
    return np.asarray(found[sure & (wanted.against(found, mix) < 1)])


def _of_size(radius: float, small: float, large: float) -> Wanted:
    """`small` and `large` are the radii of a model's examples, over the typical one."""
    least, most = (
        min(SIZE_RANGE[0], small / BEYOND_EXAMPLES),
        max(SIZE_RANGE[1], large * BEYOND_EXAMPLES),
    )
    return Wanted(radius, (least * radius, most * radius))


def _with_channels(
    volume: ImageVolume,
    sample: Candidates,
    settings: Settings,
    threads: int,
    progress: Progress | None,
) -> Settings:
    """Choose the channels that show a sample. With no clear object in any, take their sum."""
    if len(sample):
        lines = Lines.clicks(volume.to_indices(sample["shape"][: learned_estimates.SAMPLED, 0]))
        return learned_estimates.with_channels(volume, lines, settings, threads, progress)
    names = ("channel", "inner_channel")[: settings.surfaces * (volume.channels > 1)]
    summed: dict[str, Any] = {
        name: (1.0,) * volume.channels for name in names if getattr(settings, name) is None
    }
    return learned_estimates.filled(volume, replace(settings, **summed))


def surest(
    volume: ImageVolume, settings: Settings, wanted: Wanted, threads: int, progress: Progress | None
) -> Candidates:
    """A few clear objects in any channel, from the first block that has some."""
    middle = np.divide(volume.zyx, 2)
    name = "channel" if settings.surfaces == 1 else "inner_channel"
    choices: list[dict[str, Any]] = [{name: channel} for channel in range(volume.channels)]
    tried = [
        learned_estimates.filled(volume, replace(settings, **choice))
        for choice in (choices if getattr(settings, name) is None else [{}])
    ]
    for block in sorted(blocks(volume), key=lambda box: np.abs(np.mean(box, 0) - middle).sum()):
        parts = []
        for each in tried:
            found = Search(volume, each, wanted.radius, threads).survey(block, progress)
            parts.append(_clearly_wanted(found, wanted, sought_mix(volume, each)))
        if len(found := best_apart(np.concatenate(parts), volume.flat)):
            return found
    return no_candidates(volume)
