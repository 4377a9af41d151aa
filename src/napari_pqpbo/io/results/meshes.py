"""Writing surfaces as PLY, OBJ or STL, with x, y and z in the image's unit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from napari_pqpbo.core.stored import replacing
from napari_pqpbo.core.units import UNITS
from napari_pqpbo.slg.outlines import Mesh


def check_mesh_path(path: Path) -> None:
    if path.suffix.lower() not in WRITERS:
        raise ValueError(f"a mesh is written as {', '.join(WRITERS)}, not {path.name}")


def write_mesh(
    path: Path, mesh: Mesh, spacing: tuple[float, ...], unit: str, origin: tuple[float, ...] = ()
) -> None:
    """Write vertices in (z, y, x) indices, their triangles and their labels."""
    check_mesh_path(path)
    vertices, faces, labels = mesh
    # Reversing the axes is a mirroring, which would turn every triangle inside out.
    turned = (vertices * spacing + (origin or 0))[:, ::-1], faces[:, ::-1], labels
    name = UNITS.get(unit, "pixel" if set(spacing) == {1} else "unnamed")
    about = f"napari-pqpbo, unit: {name}".encode("ascii")
    with replacing(path) as draft, draft.open("wb") as file:
        file.writelines(WRITERS[path.suffix.lower()](turned, about))


def _ply(mesh: Mesh, about: bytes) -> Iterator[bytes]:
    vertices, faces, labels = mesh
    yield b"ply\nformat binary_little_endian 1.0\ncomment %s\n" % about
    yield b"element vertex %d\n" % len(vertices)
    yield b"property float x\nproperty float y\nproperty float z\nproperty int label\n"
    yield b"element face %d\nproperty list uchar int vertex_indices\nend_header\n" % len(faces)
    points = np.empty(len(vertices), [("at", "<f4", 3), ("label", "<i4")])
    points["at"], points["label"] = vertices, labels
    triangles = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    triangles["count"], triangles["corners"] = 3, faces
    yield points.tobytes() + triangles.tobytes()


def _obj(mesh: Mesh, about: bytes) -> Iterator[bytes]:
    vertices, faces, labels = mesh
    yield b"# %s\n" % about
    yield from (b"v %.9g %.9g %.9g\n" % tuple(vertex) for vertex in vertices.tolist())
    owners, last = labels[faces[:, 0]], None
    order = np.argsort(owners, kind="stable")
    for owner, face in zip(owners[order].tolist(), (faces[order] + 1).tolist(), strict=True):
        if owner != last:
            yield b"o label_%d\n" % (last := owner)
        yield b"f %d %d %d\n" % tuple(face)


def _stl(mesh: Mesh, about: bytes) -> Iterator[bytes]:
    vertices, faces, _ = mesh
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    triangles = np.zeros(len(faces), [("normal", "<f4", 3), ("at", "<f4", (3, 3)), ("no", "<u2")])
    triangles["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-30)
    triangles["at"] = corners
    yield about[:80].ljust(80) + len(faces).to_bytes(4, "little") + triangles.tobytes()


WRITERS = {".ply": _ply, ".obj": _obj, ".stl": _stl}
