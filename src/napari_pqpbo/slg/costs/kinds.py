"""The one interface to costs, and its two kinds. CONTRIBUTING.md says how to add a third."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.costs import classic, classic_estimates, learned, learned_estimates
from napari_pqpbo.slg.costs.common import sample
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.settings import Settings, with_table_of


class Costs(ABC):
    """A way to tell an outline from its surroundings, under some settings."""

    name: str  # As `Settings.costs` has it.
    trainable = False  # Whether `learn` can retrain them.
    sees_accepted_clicks = False  # Whether the click of an accepted neighbour has a say in them.
    needs_sections = False  # Whether a tube must be followed along its line, for `Lines.sections`.

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def unsupported(self) -> str | None:
        """Name what these costs do not serve in the settings, or return None if they serve all."""
        return None

    def cache_key(self) -> object:
        """Return a value that is equal for all settings that give the same outlines."""
        return with_table_of(self.settings)

    @abstractmethod
    def estimate(
        self,
        volume: ImageVolume,
        lines: Lines,
        threads: int,
        progress: Progress | None,
        editing: bool,
    ) -> Settings:
        """Fill in what the settings leave open. While `editing`, more clicks will follow."""

    @abstractmethod
    def is_estimated(self, volume: ImageVolume) -> bool:
        """Whether the channels and the appearance are as definite as these costs need them."""

    @abstractmethod
    def deciding_clicks(self, lines: Lines) -> Floats:
        """Return the clicks that the estimates depend on, sorted so that they can key a cache."""

    @abstractmethod
    def native_scene(self, volume: ImageVolume) -> _native.Scene:
        """Return an empty scene for complete settings."""


class LearnedCosts(Costs):
    """The ray network. What it serves depends on the version of its inputs."""

    name, trainable, sees_accepted_clicks, needs_sections = "learned", True, True, True

    def unsupported(self) -> str | None:
        network = learned.network_in_use(self.settings)
        if self.settings.surfaces == 2 and not network.takes_all_inputs:
            return "two surfaces"
        if self.settings.appearance == "boundary_probability":  # Classic costs measure better.
            return "maps of boundaries"
        return "this model" if self.settings.model and self.settings.model._classic else None

    def cache_key(self) -> object:
        return with_table_of(replace(self.settings, radius=None))  # Each object finds its size.

    def estimate(
        self,
        volume: ImageVolume,
        lines: Lines,
        threads: int,
        progress: Progress | None,
        editing: bool,
    ) -> Settings:
        tubes = self.settings.shape == "tube"
        complete = learned_estimates.complete_tubes if tubes else learned_estimates.complete
        return complete(volume, lines, self.settings, threads, progress)

    def is_estimated(self, volume: ImageVolume) -> bool:
        return learned_estimates.has_channels(volume, self.settings)

    def deciding_clicks(self, lines: Lines) -> Floats:
        rows = sample(lines, learned_estimates.SAMPLED)
        if self.settings.shape == "blob":
            return lines.middles()[rows]
        paths = lines.paths()
        return np.concatenate([paths[row] for row in rows])

    def native_scene(self, volume: ImageVolume) -> _native.Scene:
        make = learned.tube_costs if self.settings.shape == "tube" else learned.native_costs
        return _native.Scene(volume.native(voids=True), make(volume, self.settings))


class ClassicCosts(Costs):
    """Tables of constants. Stored files rely on their very outlines, so they never change."""

    name = "classic"

    def estimate(
        self,
        volume: ImageVolume,
        lines: Lines,
        threads: int,
        progress: Progress | None,
        editing: bool,
    ) -> Settings:
        # Where they were asked for, estimates follow every click, as those of stored files did.
        model = self.settings.model
        asked_for = self.settings.costs == self.name or bool(model and model._classic)
        steady = not asked_for or (editing and len(lines) > classic_estimates.MEASURED)
        filled = classic_estimates.complete(volume, lines, self.settings, threads, progress, steady)
        classic.check_lessons(volume, filled)  # Only now is the appearance known.
        return filled

    def is_estimated(self, volume: ImageVolume) -> bool:
        return not classic_estimates.needs_image(volume, self.settings)

    def deciding_clicks(self, lines: Lines) -> Floats:
        return lines.points[np.lexsort(lines.points.T)]

    def native_scene(self, volume: ImageVolume) -> _native.Scene:
        return _native.Scene(volume.native(), classic.native_costs(volume, self.settings))


COST_KINDS: dict[str, type[Costs]] = {each.name: each for each in (LearnedCosts, ClassicCosts)}
