"""An image layer as the solver sees it, and the ways between its indices and napari's world."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from napari.layers import Layer, Shapes
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.core.axes import guess_axes, letter_named, positions_of, possible_axes
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.io.centres.points import Centres, Floats
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import is_part_of, stated_axes
from napari_pqpbo.widgets.layers.transforms import (
    apply,
    calibration_of,
    matrix_of,
    part_of,
    resampled,
)

Frame = tuple[int, ...]  # An index along each axis of time.

# Keys in a layer's metadata: its role as an output; the settings that suit a sample; the axes that
# the user chose; and that another widget's tool is in use on it.
ROLE, SUGGESTED, AXES, TAKES_CLICKS = (
    "pqpbo_role",
    "pqpbo_settings",
    "pqpbo_axes",
    "pqpbo_takes_clicks",
)
# The keys of whether the user has typed its voxel size, and has chosen its axes.
TYPED_SIZE, TYPED_AXES = "pqpbo_typed_size", "pqpbo_typed_axes"
TABLE = "pqpbo_table"  # The key of the table that labels keep once their image has been closed.
PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
STATED = (
    "pqpbo_stated"  # The key of those fields of its file's `Image` that napari has no place for.
)


def full_resolution(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def is_image(layer: Layer | None) -> bool:
    return isinstance(layer, ImageLayer) and layer.ndim >= 2


def check_not_an_input(viewer: ViewerModel, path: Path) -> None:
    for layer in viewer.layers:
        if is_image(layer) and layer.source.path and is_part_of(path, Path(layer.source.path)):
            raise ValueError(f"{path.name} holds the image '{layer.name}'; choose another name.")


def axis_letter(label: object, unit: Any) -> str | None:
    """Return T, Z or C if an axis's label or unit says so."""
    letter = letter_named(str(label))
    return letter if letter in "TZC" else "T" if unit.is_compatible_with("s") else None


def likely_axes(layer: ImageLayer) -> str:
    """The user's choice; or else by the layer's labels and units, its file, or its shape."""
    if layer.metadata.get(AXES) in possible_axes(layer.ndim, layer.rgb):
        return str(layer.metadata[AXES])
    shape = full_resolution(layer).shape
    path = layer.source.path
    stated = (stated_axes(Path(path), shape) if path else None) or "?" * len(shape)
    named = "".join(
        axis_letter(label, unit) or letter
        for label, unit, letter in zip(layer.axis_labels[:-2], layer.units, stated, strict=False)
    )
    if "Z" in named and shape[named.index("Z")] == 1:  # A flat image.
        named = named.replace("Z", "T")
    last = "YXS" if layer.rgb else "YX"
    axes = guess_axes(shape, named + last)
    if axes in possible_axes(layer.ndim, layer.rgb):
        return axes
    return guess_axes(shape, "?" * len(named) + last)


class Source:
    """An image layer, with a meaning for each of its axes.

    Three kinds of coordinates meet here. *World* is napari's. *Layer* coordinates are those of the
    layers that are made for this image: its indices, less a leading axis of channels. *Indices* are
    those of space within one frame.
    """

    def __init__(self, viewer: ViewerModel, layer: ImageLayer, axes: str) -> None:
        self.viewer, self.layer, self.axes = viewer, layer, axes
        self.layer_axes = axes.replace("S", "").removeprefix("C")
        self.ndim = len(self.layer_axes)
        self.shape: tuple[int, ...] = full_resolution(layer).shape[: layer.ndim][-self.ndim :]
        self.space = positions_of("ZYX", self.layer_axes)
        self.extent = tuple(self.shape[axis] for axis in self.space)
        self._ends, self._whole = np.subtract(self.extent, 0.5), full_resolution(layer).shape
        self._known: tuple[object, Floats] | None = None  # The map to the world, and its units.
        for name in PLACEMENT:
            getattr(layer.events, name).connect(self._forget, position="first")

    @property
    def alive(self) -> bool:
        """Whether the layer is still in the viewer, with the same shape."""
        return self.layer in self.viewer.layers and full_resolution(self.layer).shape == self._whole

    def same_as(self, other: "Source") -> bool:
        return self.layer is other.layer and (self.axes, self._whole) == (other.axes, other._whole)

    def image(self) -> Image:
        """The whole image, with lengths in the unit of its last axis."""
        layer, data = self.layer, full_resolution(self.layer)
        data, stated = data[..., :3] if layer.rgb else data, layer.metadata.get(STATED, {})
        image = Image.of(data, _calibration(layer, self.axes, stated.get("interval")))
        missing = stated.get("missing")
        return replace(
            image,
            missing=missing if missing is not None and missing.shape == data.shape else None,
            rulers=stated.get("rulers", image.rulers),
            channel_names=stated.get("channel_names", ()),
            lacks_step=stated.get("lacks_step", False) and image.counted and "Z" in self.axes,
        )

    def matching(self, layer: Layer) -> Image:
        """A second layer on the same grid, which may lack the channels or the time."""
        return self._on_grid(layer.name, full_resolution(layer))

    def calibration_of(self, layer: Layer) -> Calibration:
        """What a second layer on the same grid states of itself."""
        return _calibration(layer, self.matching(layer).axes)

    def check_lies_on(self, layer: Layer) -> None:
        """Refuse a second image whose voxels do not show where this one's do."""
        if self._onto(layer, self.matching(layer).axes) is not None:
            raise ValueError(
                f"'{layer.name}' does not lie on the image: its voxels of "
                f"{self.calibration_of(layer).size_text()} have another size or place than the "
                f"image's of {self.image().size_text()}. Give both layers the same."
            )

    def label_image(self, layer: Layer) -> Image:
        """A Labels layer on this image's grid, with each object where it shows."""
        data, own = full_resolution(layer), self.axes.replace("S", "")
        alike = self.image().on_its_grid(data)
        readings = [own, own.replace("C", ""), own.replace("T", ""), self.image().space]
        axes = alike.axes if alike else next((x for x in readings if len(x) == layer.ndim), None)
        if axes and (matrix := self._onto(layer, axes)) is not None:
            data = resampled(data, positions_of("ZYX", axes), matrix, self.extent)
        return self._on_grid(layer.name, data)

    def labels(self, layer: Layer, frame: Frame) -> Any:
        """A frame of `label_image`. Of several channels, the one in view."""
        image = self.label_image(layer).frame(frame)
        return image.channels_first()[min(self.channel_in_view(), image.channels - 1)]

    def channel_layers(self) -> list[Layer]:
        """This layer and its other channels, in order: those on its grid that add their light.

        As napari splits channels, the first is not additive, so such a layer begins another image.
        """
        groups: list[list[Layer]] = []
        for layer in filter(is_image, self.viewer.layers):
            alike = (layer.ndim, full_resolution(layer).shape) == (self.layer.ndim, self._whole)
            if alike and self._onto(layer, self.axes) is None:
                if layer.blending != "additive" or not groups:
                    groups.append([])
                groups[-1].append(layer)
        group = next((each for each in groups if self.layer in each), [self.layer])
        same_file = [x for x in group if x.source.path and x.source.path == self.layer.source.path]
        return same_file if len(same_file) > 1 else group

    def channel_images(self, inner: Layer | None) -> list[Image]:
        """Return all that is measured. If that is several layers, they name their channels."""
        layers = list(dict.fromkeys([*self.channel_layers(), *filter(None, [inner])]))
        if len(layers) == 1:
            return [self.image()]
        images = [self.image() if x is self.layer else self.matching(x) for x in layers]
        return [_named_after(x.name, image) for x, image in zip(layers, images, strict=True)]

    def channel_in_view(self) -> int:
        if "C" not in self.axes:
            return 0
        axis, layer = self.axes.index("C"), self.layer
        channel = layer.world_to_data(self.viewer.dims.point)[axis]
        return int(np.clip(round(channel), 0, full_resolution(layer).shape[axis] - 1))

    def placement(self, ndim: int | None = None) -> dict[str, Any]:
        """The arguments that put a new layer exactly on the image, or on its last `ndim` axes."""
        layer, n = self.layer, ndim or self.ndim
        shear = np.asarray(layer.shear)
        return {
            "scale": layer.scale[-n:],
            "translate": layer.translate[-n:],
            "rotate": layer.rotate[-n:, -n:],
            "shear": shear[-n:, -n:] if shear.ndim == 2 else shear[-n * (n - 1) // 2 :],
            "affine": layer.affine.affine_matrix[-n - 1 :, -n - 1 :],
            "units": layer.units[-n:],
            "axis_labels": layer.axis_labels[-n:],
        }

    def place(self, layer: Layer) -> None:
        for name, value in self.placement(min(layer.ndim, self.ndim)).items():
            setattr(layer, name, value)

    def is_placed(self, layer: Layer) -> bool:
        """Whether a layer's coordinates are this image's layer coordinates."""
        return layer.ndim == self.ndim and np.allclose(self._to_world(layer), self._own(self.ndim))

    def from_world(self, positions: ArrayLike) -> Floats:
        """Layer coordinates of world positions."""
        positions = np.asarray(positions, float)[..., -self.ndim :]
        return apply(np.linalg.inv(self._own(self.ndim)), positions)

    def to_world(self, positions: ArrayLike) -> Floats:
        return apply(self._own(self.ndim), np.asarray(positions, float))

    def frame_in_view(self) -> Frame:
        position = np.clip(self.from_world(self.viewer.dims.point), 0, np.subtract(self.shape, 1))
        return tuple(round(position[axis]) for axis in positions_of("T", self.layer_axes))

    def go_to(self, frame: Frame, indices: Floats | None = None) -> None:
        """Show a frame, and bring a point of it to the middle of the view."""
        dims = self.viewer.dims
        here = self.from_world(dims.point)[self.space] if indices is None else np.round(indices)
        world = np.append(dims.point[: -self.ndim], self.to_world(self.in_layer(frame, here)))
        dims.point = tuple(world)
        if indices is not None:
            self.viewer.scene.camera.center = tuple(world[list(dims.displayed)])

    def show_space(self) -> None:
        """Have the 3D view show z, y and x, though an axis of channels may lie between them."""
        dims = self.viewer.dims
        space = [axis + dims.ndim - self.ndim for axis in self.space]
        if self.alive and dims.ndisplay == len(space) == 3 and sorted(dims.displayed) != space:
            dims.order = tuple(sorted(dims.order, key=lambda axis: axis in space))

    def holds(self, indices: Floats) -> NDArray[np.bool_]:
        """Whether each point lies in the image."""
        return np.asarray(((indices >= -0.5) & (indices <= self._ends)).all(-1))

    def ray(self, position: Any, direction: Any) -> tuple[Floats, Floats] | None:
        """Where a line of sight enters and leaves the volume, in indices; None if it misses."""
        shown = np.subtract(self.viewer.dims.displayed, self.viewer.dims.ndim - self.ndim)
        if sorted(shown) != self.space:
            raise ValueError("This view is not of z, y and x. Click on a slice instead.")
        origin, ahead = self.from_world([position, np.add(position, direction)])[:, self.space]
        step = np.where(abs(ahead - origin) > 1e-12, ahead - origin, 1e-12)
        faces = (np.array([np.zeros(3), self._ends - 0.5]) - origin) / step
        enters, leaves = faces.min(0).max(), faces.max(0).min()
        if enters >= leaves:
            return None
        start, end = np.clip(origin + np.outer([enters, leaves], step), 0, self._ends - 0.5)
        return start, end

    def across(self) -> list[int]:
        """The axes of space, in layer coordinates, that the canvas does not show."""
        hidden = np.subtract(self.viewer.dims.not_displayed, self.viewer.dims.ndim - self.ndim)
        return [axis for axis in self.space if axis in hidden]

    def in_view(self) -> tuple[slice, ...]:
        """The indices that the canvas shows, on the slice in view."""
        layer = self.layer
        corners = np.array(layer.corner_pixels, float)
        if layer.multiscale:
            corners *= layer.downsample_factors[layer.data_level][: layer.ndim]
        low, high = corners[:, -self.ndim :][:, self.space]
        here = self.from_world(self.viewer.dims.point)[self.space]
        across = np.isin(self.space, self.across())
        ends = np.where(across, here, [low, high]).clip(0, self._ends - 0.5).astype(int)
        return tuple(map(slice, ends[0].tolist(), (ends[1] + 1).tolist()))

    def index(self, frame: Frame, parts: Iterable[Any]) -> tuple[Any, ...]:
        """Into a layer made for this image, given a slice or an array for each axis of space."""
        times, space = iter(frame), iter(parts)
        return tuple(0 if a == "C" else next(times if a == "T" else space) for a in self.layer_axes)

    def fits(self, layer: Layer) -> bool:
        """Whether its points have a coordinate for each axis of space, and none too many."""
        return bool(self.ndim - self.space[0] <= layer.ndim <= self.layer.ndim)

    def in_layer(self, frame: Frame, indices: ArrayLike) -> Floats:
        """Layer coordinates of (n, 2 or 3) indices in a frame, on the channel in view."""
        indices = np.asarray(indices, float).reshape(-1, len(self.space))
        positions = np.tile(self.from_world(self.viewer.dims.point).round(), (len(indices), 1))
        positions[:, positions_of("T", self.layer_axes)] = frame
        positions[:, self.space] = indices
        return positions

    def centres(self, layer: Layer, frame: Frame) -> Centres:
        """The points or lines of a layer that lie in a frame, in indices."""
        if not self.fits(layer):
            raise ValueError(
                f"The centres in '{layer.name}' have {layer.ndim} coordinates, but the image has "
                f"{self.layer.ndim} axes."
            )
        if isinstance(layer, Shapes) and len(layer.data):
            drawn = Centres.from_lines(layer.data, layer.shape_type, layer.features)
        else:
            drawn = Centres(np.reshape(layer.data, (-1, layer.ndim)), layer.features.copy())
        matrix = np.linalg.inv(self._own(layer.ndim)) @ self._to_world(layer)
        # Without this, rounding could move a click off the image's edge or change a result.
        positions = drawn.positions if self.is_placed(layer) else apply(matrix, drawn.positions)
        moved = Centres(np.array(positions, float), drawn.features, drawn.lines)
        return moved.in_frame(self.axes, frame)

    def _on_grid(self, name: str, data: Any) -> Image:
        whole = self.image()
        if (found := whole.on_its_grid(data)) is None:
            raise ValueError(
                f"'{name}' has the shape {data.shape}, but the image has {whole.data.shape}."
            )
        return found

    def _onto(self, layer: Layer, axes: str) -> Floats | None:
        """Return the map from the image's indices to a layer's; None if they are the same voxels.

        They also are where the shapes agree and one of the two has lost its voxel size.
        """
        unit, space = self.layer.units[-1], positions_of("ZYX", axes)
        own, other = (
            part_of(matrix_of(each, [unit] * each.ndim), positions)
            for each, positions in ((self.layer, positions_of("ZYX", self.axes)), (layer, space))
        )
        same, is_sized = np.eye(len(own)), bool(_calibration(layer, axes).unit)
        if tuple(full_resolution(layer).shape[axis] for axis in space) == self.extent and (
            (np.array_equal(other, same) and not is_sized) or (is_sized and self.image().counted)
        ):
            return None
        matrix = np.linalg.inv(other) @ own
        corners = np.array([np.zeros(len(space)), self.extent, *np.diag(self.extent)])
        return None if abs(apply(matrix, corners) - corners).max() < 0.5 else matrix

    def _own(self, ndim: int) -> Floats:
        units = self.viewer.dims.units  # Those of the layers take long to work out.
        if self._known is None or self._known[0] != units:
            self._known = units, self._to_world(self.layer)
        return self._known[1][-ndim - 1 :, -ndim - 1 :]

    def _forget(self, _event: object) -> None:
        self._known = None

    def _to_world(self, layer: Layer) -> Floats:
        units = self.viewer.layers.units if layer in self.viewer.layers else None
        return matrix_of(layer, units[-layer.ndim :] if units else layer.units)


def _named_after(layer_name: str, image: Image) -> Image:
    names = [f"{layer_name} {name or number}" for number, name in enumerate(image.names)]
    return replace(image, channel_names=tuple(names) if len(names) > 1 else (layer_name,))


def _calibration(layer: Layer, axes: str, interval: float | None = None) -> Calibration:
    found = calibration_of(
        matrix_of(layer, layer.units), layer.units, axes.replace("S", ""), interval
    )
    return replace(found, axes=axes)
