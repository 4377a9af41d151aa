"""Giving objects to the annotation of Segment from centres."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.io.centres.points import Floats
from napari_pqpbo.widgets.layers.source import Frame, Source, full_resolution
from napari_pqpbo.widgets.session import taking
from napari_pqpbo.widgets.session.controller import Controller
from napari_pqpbo.widgets.session.editor import Editor


def hand_over(
    controller: Controller,
    source: Source,
    frame: Frame,
    labels: NDArray[np.int32],
    refit: bool,
    then: Callable[[Floats], object],
) -> None:
    """Add the objects in one undo step, and call `then` with their centres.

    They go to their own image; or to another channel of it, if the dock is at work on that.
    """
    document = controller.document
    # To refit, the user may have chosen a channel that suits the outlines better.
    at_work = document and (refit or document.state.objects or document.waiting)
    if not (document and at_work and _are_channels(document.source, source)):
        document = controller.choose(source)
    assert document is not None
    document.source.go_to(frame)
    controller.viewer.layers.selection.active = document.source.layer
    by_frame = {document.inputs.number(frame): labels}

    def adopt(editor: Editor) -> Floats:
        before = set(editor.notes.objects.values())
        taking.adopt(by_frame, refit, True, editor)
        items = editor.notes.objects.values()
        return np.array([item.centre[0] for item in items if item not in before])

    document.edit(adopt, then, frame=frame)


def _are_channels(one: Source, other: Source) -> bool:
    """Whether two layers came from one file, sample or array, and are shown as its channels are."""
    first, second = one.layer, other.layer
    base = getattr(full_resolution(first), "base", None)
    same_array = base is not None and base is getattr(full_resolution(second), "base", None)
    same_origin = (first.source.path or first.source.sample) and first.source == second.source
    return bool(
        (same_origin or same_array)
        and "additive" in (first.blending, second.blending)
        and (one.axes, one.shape) == (other.axes, other.shape)
        and one.is_placed(second)
    )
