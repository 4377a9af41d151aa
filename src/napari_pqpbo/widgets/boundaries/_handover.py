"""Giving objects to the annotation of Segment from centres."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.widgets.layers.source import Frame, Source
from napari_pqpbo.widgets.session import edits
from napari_pqpbo.widgets.session.controller import Controller


def hand_over(
    controller: Controller,
    source: Source,
    frame: Frame,
    labels: NDArray[np.int32],
    refit: bool,
    then: Callable[[int], object],
) -> None:
    """Add the objects in one undo step, and call `then` with their number.

    An annotation that is under way on an image of this shape, such as another channel, gets them.
    """
    document, ours = controller.document, source.image()
    image = document and document.inputs.image
    fits = image is not None and (image.shape, image.frames) == (ours.shape, ours.frames)
    # To refit, the user may have chosen an image that suits the outlines better.
    if not (document and fits and (document.state.counts or refit)):
        document = controller.choose(source)
    assert document is not None
    document.source.go_to(frame)
    controller.viewer.layers.selection.active = document.source.layer
    document.edit(partial(edits.adopt, labels, refit), then, frame=frame)
