"""The surfaces layers, which take the place of the labels in the 3D view."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Surface
from numpy.typing import NDArray

from napari_pqpbo.annotation import Mesh, Row
from napari_pqpbo.widgets.layers.labels import LABELS
from napari_pqpbo.widgets.layers.owned import OwnedLayers, hidden
from napari_pqpbo.widgets.layers.source import Frame

SURFACES = ("surfaces", "inner surfaces")
SEE_THROUGH = 0.35  # The opacity of outer surfaces that hold inner ones.
# Lights along z, y and x. They are fixed to the image and worked into the colours, since napari's
# own shading would compute the normals of every object again after each click.
LIGHTS, AMBIENT = np.array([(-0.5, -0.4, -0.3), (0.3, -0.15, 0.3)]), 0.35

Part = tuple[Row, NDArray[np.float32], NDArray[np.uint32], NDArray[np.float32]]


class SurfacesView:
    def __init__(self, owned: OwnedLayers) -> None:
        self._owned, self._source = owned, owned.source
        self._parts: list[dict[int, Part]] = [{}, {}]
        self._place: object = None

    def recolour(self) -> None:
        self._parts, self._place = [{}, {}], None

    def draw(self, frame: Frame, rows: Mapping[int, Row], colormap: Any) -> None:
        owned, source = self._owned, self._source
        if not all(map(owned.takes_data, filter(None, map(owned.get, SURFACES)))):
            return
        place = source.in_layer(frame, [0, 0, 0])[0].astype(np.float32)
        if moved := place.tolist() != self._place:
            self._parts, self._place = [{}, {}], place.tolist()
        for surface, role in enumerate(SURFACES):
            old = self._parts[surface]
            due = [k for k, row in rows.items() if len(row.meshes) > surface]
            fresh = [k for k in due if k not in old or old[k][0] is not rows[k]]
            if fresh:
                spacing = np.array(source.image().spacing)
                for label, colour in zip(
                    fresh, colormap.map(np.array(fresh, np.int32)), strict=True
                ):
                    old[label] = self._part(rows[label], surface, colour, place, spacing)
            parts = self._parts[surface] = {label: old[label] for label in due}
            if not parts:
                owned.remove(role)  # napari refuses an empty mesh.
            elif fresh or moved or len(parts) != len(old) or owned.get(role) is None:
                self._show(role, list(parts.values()))
        if (outer := owned.get(SURFACES[0])) is not None and owned.get(SURFACES[1]) is not None:
            outer.opacity, outer.blending = SEE_THROUGH, "translucent_no_depth"

    def stand_in(self, shown: bool, labels_shown: bool) -> None:
        """Together, surfaces and labels would hide each other."""
        for roles, visible in ((SURFACES, shown), (LABELS, labels_shown)):
            for layer in filter(None, map(self._owned.get, roles)):
                if layer.visible != visible:
                    layer.visible = visible

    def _part(self, row: Row, surface: int, colour: Any, place: Any, spacing: Any) -> Part:
        vertices, faces = row.meshes[surface]
        placed = np.tile(place, (len(vertices), 1))
        placed[:, self._source.space] = vertices
        light = AMBIENT + (_normals((vertices * spacing, faces)) @ LIGHTS.T).clip(0).sum(1)
        colours = np.c_[np.outer(light.clip(0, 1), colour[:3]), np.ones(len(light))]
        return row, placed, faces.astype(np.uint32), colours.astype(np.float32)

    def _show(self, role: str, parts: list[Part]) -> None:
        _, vertices, faces, colours = zip(*parts, strict=True)
        starts = np.cumsum([0, *map(len, vertices[:-1])]).tolist()
        data = np.concatenate(vertices), np.concatenate([*map(np.add, faces, starts)])
        source, layer = self._source, self._owned.get(role)
        if layer is None:
            style = {"vertex_colors": np.concatenate(colours), "shading": "none"}
            self._owned.add(role, Surface(data, **style, **source.placement()))
            if source.layer.blending == "translucent":
                # Else the image's brightest voxels cut holes in the surfaces behind them.
                source.layer.blending = "translucent_no_depth"
            return
        with layer.events.blocker_all(), hidden(layer):
            layer.data, layer.vertex_colors = data, np.concatenate(colours)
        layer.events.set_data()


def _normals(mesh: Mesh) -> NDArray[np.float64]:
    vertices, faces = mesh
    a, b, c = vertices[faces.T]
    areas = np.cross(b - a, c - a).repeat(3, axis=0)
    sums = np.transpose([np.bincount(faces.ravel(), along, len(vertices)) for along in areas.T])
    return np.asarray(sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-30))
