"""Labelled images as the network is shown them in training: in every way that a user might."""

from typing import Any

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.targets import HINTS, Part
from napari_pqpbo.slg.learning import scenes
from napari_pqpbo.slg.learning.chance import Random
from training.labelled import Labelled
from training.noise import Field

MARGINS = {2: (120, 420), 3: (25, 50)}
SIZE_ALONE = 0.75  # How often a size that is given must alone tell which of two outlines is meant.


class Scene(scenes.Scene):
    """An image with one or two channels."""

    polarity_hidden = 0.3  # So that the network does not lean on bright or dark.

    def __init__(self, made: Labelled, random: Random) -> None:
        labels = {Part.ONLY: made.labels}
        if made.outer is not None and made.inner is not None:
            labels |= {Part.OUTER: made.outer, Part.INNER: made.inner}
        channels = [each for each in (made.image, made.second) if each is not None]
        super().__init__(np.stack(channels, -1, dtype=np.float32), made.spacing, labels)
        self.appearance = made.appearance
        # The outlines that `appearance` describes.
        self.described = {
            part for part, each in labels.items() if np.array_equal(each, made.labels)
        }
        margin = (random.scale(*MARGINS[self.ndim]) / self.spacing).astype(int)
        self.margin = margin * (self.ndim == 3, 1, 1)

    def target(self, part: Part, radius: float, own: bool, random: Random) -> _native.Target:
        """The channels, at times inverted, and whatever the user says of the objects' look."""
        sign = -1 if random.chance(0.12) else 1
        filled, rim = HINTS[self.appearance]
        told = sign * random.chance(0.55 if rim else 0.2)
        first, *second = sign * np.eye(self.channels)
        # Any other outline than the one that the first channel shows may need the second.
        evidence: Any = (
            second[0] if second and (part not in self.described or random.chance(0.8)) else []
        )
        filled *= part in self.described
        if radius and (part in self.described or not second) and random.chance(SIZE_ALONE):
            part = Part.ONLY
        return _native.Target(first, evidence, filled * told, rim * told, radius, own, part)

    def sought(self) -> Field:
        return self._image[..., 0]
