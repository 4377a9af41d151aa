"""The arrays that an annotation reads."""

import math
from dataclasses import replace

import numpy as np
from napari.layers import Layer

from napari_pqpbo import Settings
from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.io.image import Image, reading_inner_image, with_inner_image, without_inner_image
from napari_pqpbo.widgets.layers.source import Frame, Source, full_resolution


class Inputs:
    """A snapshot of the image, and of any other that shows the inner parts.

    Its methods read no layer, so any thread may call them.
    """

    def __init__(self, source: Source, inner_layer: Layer | None = None) -> None:
        self.image, self.inner_layer = source.image(), inner_layer
        self._inner = None if inner_layer is None else source.matching(inner_layer)
        self._arrays = [full_resolution(x) for x in (source.layer, inner_layer) if x is not None]

    @property
    def frame_count(self) -> int:
        return math.prod(self.image.frames)

    def same_as(self, other: "Inputs") -> bool:
        return (
            list(map(id, self._arrays)) == list(map(id, other._arrays))
            and self.image.unit == other.image.unit
            and np.allclose(self.image.spacing, other.image.spacing, rtol=1e-6, atol=0)
        )

    def whole(self) -> Image:
        """What the solver reads."""
        return self.image if self._inner is None else with_inner_image(self.image, self._inner)

    def annotation(self, chosen: Settings) -> ViewedAnnotation:
        image = self.whole().series()
        notes = ViewedAnnotation(
            image.data,
            self.for_solver(chosen),
            image.spacing,
            image.channel_axis,
            time_axis=0 if image.frames else None,
        )
        notes.follow_file(image)
        return notes

    def take_over(self, notes: ViewedAnnotation, before: "Inputs") -> None:
        """Have an annotation read these inputs in place of those."""

        def adapted(settings: Settings) -> Settings:
            return self.for_solver(replace(before.for_user(settings), inner_channel=None))

        same_layers = self.inner_layer is before.inner_layer
        notes.rebind(self.whole().series(), None if same_layers else adapted)

    def for_solver(self, chosen: Settings) -> Settings:
        if self._inner is None:
            return chosen
        both = reading_inner_image(self.image, self._inner, replace(chosen, surfaces=2))
        # Undo can go back to a single surface.
        return both if chosen.surfaces == 2 else replace(chosen, channel=both.channel)

    def for_user(self, settings: Settings) -> Settings:
        return settings if self._inner is None else without_inner_image(self.image, settings)

    def number(self, frame: Frame) -> int:
        return int(np.ravel_multi_index(frame, self.image.frames)) if frame else 0

    def frame(self, number: int) -> Frame:
        return tuple(map(int, np.unravel_index(number, self.image.frames)))
