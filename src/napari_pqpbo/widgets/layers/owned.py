"""The layers that are made for one image. They follow its transform, and end with it."""

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from napari.layers import Layer, Points, Shapes
from napari.settings import get_settings
from vispy.gloo import get_current_canvas

from napari_pqpbo.widgets.later import Later
from napari_pqpbo.widgets.layers.source import PLACEMENT, ROLE, Source

RETRY_MILLISECONDS = 20  # How soon a layer that napari was still slicing is tried again.


class OwnedLayers:
    """By role. A layer that the user has deleted counts as absent, and can be made again."""

    def __init__(
        self,
        source: Source,
        made: Callable[[Layer], object] = id,
        reshown: Callable[[], object] = bool,
    ) -> None:
        """`reshown` is called once a layer that `takes_data` refused may take them."""
        source.viewer.layers.events.removing.connect(_use_canvas_context)
        source.viewer.layers.events.removed.connect(self._follow_removal)
        self.source, self._made, self._reshown = source, made, Later(reshown)
        self.retry = Later(reshown, RETRY_MILLISECONDS)
        self.just_deleted = False  # Set when the user deletes one, and for the owner to clear.
        self._layers: dict[str, Layer] = {}
        self._hidden: list[Layer] = []
        for name in PLACEMENT:
            getattr(source.layer.events, name).connect(self._follow_image)

    def __iter__(self) -> Iterator[Layer]:
        return filter(None, map(self.get, self._layers))

    def get(self, role: str) -> Layer | None:
        layer = self._layers.get(role)
        return layer if layer is not None and layer in self.source.viewer.layers else None

    @property
    def deleted(self) -> list[str]:
        return [role for role in self._layers if self.get(role) is None]

    def takes_data(self, layer: Layer) -> bool:
        """napari fails on new data in a hidden layer of points. With asynchronous rendering, it
        also applies a slice that is under way to whatever data the layer has by then."""
        if layer.visible and not layer.loaded:
            self.retry.start()
            return False
        return bool(layer.visible or not isinstance(layer, Points))

    def add(self, role: str, layer: Layer) -> Layer:
        """Below any points, and leaving the active layer active."""
        viewer, layers = self.source.viewer, self.source.viewer.layers
        layer.name = f"{role} ({self.source.layer.name})" if role in layers else role
        layer.metadata[ROLE], self._layers[role] = role, layer
        if isinstance(layer, Points):
            layer.events.visible.connect(self._follow_visible, position="last")
        active, index = layers.selection.active, len(layers)
        while not isinstance(layer, Points) and isinstance(layers[index - 1], Points | Shapes):
            index -= 1
        # Until the mouse has moved in 3D, napari 0.9 fails to describe the labels under it.
        over, viewer.mouse_over_canvas = viewer.mouse_over_canvas, False
        layers.append(layer)  # Inserting in the middle upsets napari's list of layers.
        layers.move(len(layers) - 1, index)
        if active is not None:
            layers.selection.active = active
        viewer.mouse_over_canvas = over
        self._made(layer)
        return layer

    def remove(self, role: str) -> None:
        layer = self.get(role)
        self._layers.pop(role, None)
        if layer is not None:
            self.source.viewer.layers.remove(layer)

    def forget_deleted(self) -> None:
        self.just_deleted = False
        for role in self.deleted:
            del self._layers[role]

    def hide(self) -> None:
        for layer in self:
            if layer.visible:
                layer.visible = False
                self._hidden.append(layer)

    def unhide(self) -> None:
        while self._hidden:
            self._hidden.pop().visible = True

    def close(self, kept: Container[str] = ()) -> None:
        """Those that are `kept` stay, as ordinary layers."""
        self.retry.stop()
        for name in PLACEMENT:
            getattr(self.source.layer.events, name).disconnect(self._follow_image)
        for role in list(self._layers):
            if role in kept:
                self._layers.pop(role).metadata.pop(ROLE, None)
            else:
                self.remove(role)

    def _follow_visible(self, event: Any) -> None:
        if event.source.visible:
            self._reshown.start()

    def _follow_removal(self, event: Any) -> None:
        self.just_deleted |= event.value in self._layers.values()

    def _follow_image(self, _event: object) -> None:
        for layer in self._layers.values():
            self.source.place(layer)


@contextmanager
def hidden(layer: Layer) -> Iterator[None]:
    """A layer that is changed in this block redraws itself once, and not for each property."""
    with layer.events.visible.blocker():
        visible, layer.visible = layer.visible, False
        try:
            yield
            if get_settings().experimental.async_:  # Or it keeps a slice of its old data for now.
                layer.set_view_slice()
        finally:
            layer.visible = visible


def set_points(layer: Points, points: Any) -> None:
    """Points on the image change no extent, so napari is spared working those out again."""
    events = layer.events
    with events.data.blocker(), events.extent.blocker(), events.features.blocker(), hidden(layer):
        layer.data = points


def _use_canvas_context(_event: object) -> None:
    """napari frees a removed layer's shaders in whichever OpenGL context is current. If that is the
    one with which Qt composes the window, Mesa crashes when the canvas is next drawn."""
    with suppress(RuntimeError):  # The canvas has been closed.
        if (canvas := get_current_canvas()) is not None:
            canvas.set_current()
