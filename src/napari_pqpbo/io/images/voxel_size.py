"""The voxel size of an image, from what its file states and what the user gives."""

import math
from collections.abc import Sequence

from napari_pqpbo.io.images.lazy import Stored

# The step in z, in pixels. Outside of the first range it is a fault, and of the second doubtful.
POSSIBLE_STEPS, LIKELY_STEPS = (0.02, 1000.0), (0.1, 100.0)
PRINTERS_UNITS = ("inch", "cm")

Lengths = tuple[float, ...]


def calibration(
    stored: Stored, space: str, spacing: Sequence[float] | None
) -> tuple[Lengths, str, Lengths, list[str]]:
    """The spacing, its unit, the origin, and what had to be assumed."""
    sizes = {axis: size for axis, size in stored.sizes.items() if 0 < size < math.inf}
    pixel, unit, notes = sizes.get("X", sizes.get("Y", 1.0)), stored.unit, list[str]()
    voxel = {axis: sizes.get(axis, pixel) for axis in space}
    if "Z" in space:
        voxel["Z"], notes = _step(sizes.get("Z"), pixel, unit)
    if unit in PRINTERS_UNITS:
        notes.append(f"has pixels of {pixel:.3g} {unit}, which may be a printer's (see --spacing)")
    starts = [stored.origin.get(axis, 0.0) / voxel[axis] for axis in space]
    if spacing is None:
        spacing = list(voxel.values())
    elif not all(0 < size < math.inf for size in spacing):
        raise ValueError(f"spacing must be finite and above 0, not {tuple(spacing)}")
    else:
        unit = "" if unit in PRINTERS_UNITS else unit
        notes = [f"has the unit {unit}, so --spacing is taken in {unit}"] * (unit not in ("", "µm"))
    origin = tuple(start * size for start, size in zip(starts, spacing, strict=False))
    known = any(origin) and all(map(math.isfinite, origin))
    return tuple(spacing), unit, origin if known else (), notes


def _step(stated: float | None, pixel: float, unit: str) -> tuple[float, list[str]]:
    def within(step: float, bounds: tuple[float, float]) -> bool:
        return bounds[0] <= step / pixel <= bounds[1]

    if stated is None:
        # ImageJ leaves out a step of 1, and shows such a file so.
        one = pixel != 1 and within(1, LIKELY_STEPS)
        taken = f"1 {unit}".strip() if one else "voxels for cubes"
        note = f"gives no distance between slices; taking {taken} (see --spacing)"
        return 1.0 if one else pixel, [note]
    odd = f"puts {stated / pixel:.3g} pixels' width between slices"
    if not within(stated, POSSIBLE_STEPS):
        return pixel, [f"{odd}, which cannot be; taking voxels for cubes (see --spacing)"]
    return stated, [f"{odd}, which is unlikely (see --spacing)"] * (
        not within(stated, LIKELY_STEPS)
    )
