"""The calibration of an image, from what its file states and what the user gives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.units import ratio, tidy, typed_lengths, unit_named
from napari_pqpbo.io.image import Rulers

Sizes = Mapping[str, float]  # By the letter of an axis of space.
Spacing = str | Sequence[float]  # As text it may name a unit, as in "2,0.5,0.5um".

# Steps in z, in pixel widths. One outside the first range is refused; outside the second, it warns.
POSSIBLE_STEPS, LIKELY_STEPS = (0.02, 1000.0), (0.1, 100.0)
# Bare numbers within this factor of the file's own pixel size are a correction in the file's unit.
GREATEST_CORRECTION = 3
MICRONS_PER_INCH = 25400.0
# In dots per inch. Programs put these into any picture, whatever it shows.
PRINTERS = (72, 75, 96, 100, 120, 144, 150, 180, 200, 220, 240, 300, 350, 360, 400, 600, 1200)


@dataclass(frozen=True)
class Stated:
    """What a file says of its calibration, which may be incomplete.

    `origin` is the middle of the first voxel, and `interval` is in seconds.
    """

    sizes: Sizes = field(default_factory=dict)
    unit: str = ""
    origin: Sizes = field(default_factory=dict)
    interval: float | None = None
    rulers: Rulers = field(default=Rulers(from_origin=False))


def stated(
    sizes: Sizes,
    units: str | Mapping[str, str],
    origin: Sizes | None = None,
    interval: float | None = None,
) -> Stated:
    """Bring a file's numbers into the unit of x. `units` are spelled as in the file.

    A size is dropped if it is not positive, or if its unit does not convert to that of x.
    """
    named = {a: unit_named(units if isinstance(units, str) else units.get(a, "")) for a in "ZYX"}
    unit = named["X"] or ""
    factors = {a: ratio(own or "", unit) for a, own in named.items() if bool(own) == bool(unit)}
    kept = {a: tidy(abs(sizes[a]) * f) for a, f in factors.items() if a in sizes}
    kept = {a: size for a, size in kept.items() if 0 < size < math.inf}
    starts = {a: tidy(at * factors[a]) for a, at in (origin or {}).items() if a in kept}
    mirrored = any(sizes[axis] < 0 for axis in kept)  # Then no origin can say where it lies.
    return Stated(kept, unit, {} if mirrored else starts, interval)


def is_printed(pixel: float, unit: str) -> bool:
    """Whether a pixel size in inch or cm is one on paper, and not one in the specimen."""
    if unit == "inch":
        return pixel > 0.99 / max(PRINTERS)
    return any(math.isclose(2.54 / pixel, dots, rel_tol=0.005) for dots in PRINTERS)


def typed_spacing(spacing: Spacing) -> tuple[tuple[float, ...], str | None]:
    """Return the numbers of --spacing, and the unit if one was typed; empty for pixels."""
    if isinstance(spacing, str):
        return typed_lengths(spacing.replace(",", " "))
    return tuple(spacing), None


def calibrated(
    file: Stated,
    axes: str,
    typed: tuple[Sequence[float], str | None] | None,
    may_count: bool,
) -> tuple[Calibration, list[str]]:
    """Return the calibration, and notes that each continue a sentence about the file.

    A stack that states its pixel size but no usable step has no volume in any unit. It is refused,
    unless it `may_count` voxels instead.
    """
    space = [letter for letter in axes if letter in "ZYX"]
    interval = file.interval if axes.count("T") == 1 else None
    counting = Calibration(axes, (1.0,) * len(space), interval=interval)
    pixel = file.sizes.get("X", file.sizes.get("Y"))
    sizes = tuple(file.sizes.get(axis, pixel or 1.0) for axis in space)
    origin = tuple(file.origin.get(axis, 0.0) for axis in space)
    origin = origin if any(origin) and all(map(math.isfinite, origin)) else ()
    own = Calibration(axes, sizes, file.unit, origin, interval) if pixel else counting
    if typed is not None:
        numbers, unit = typed
        return own.resized(numbers, _unit_of(numbers, own) if unit is None else unit), []
    if "Z" not in space:
        return own, []
    step = file.sizes.get("Z")
    if pixel is None or own.counted:
        lacks = "pixel size" if step and pixel is None else "distance between slices"
        return own, [f"gives no {lacks}, so voxels are counted (see --spacing)"]
    fault = "gives no distance between slices"
    if step is not None:
        fault = f"puts {step / pixel:.3g} pixels' width between slices"
        if LIKELY_STEPS[0] <= step / pixel <= LIKELY_STEPS[1]:
            return own, []
        if POSSIBLE_STEPS[0] <= step / pixel <= POSSIBLE_STEPS[1]:
            return own, [f"{fault}, which is unlikely (see --spacing)"]
        fault += ", which cannot be"
    plane = [f"{size:.6g}" for axis, size in zip(space, sizes, strict=True) if axis != "Z"]
    fault = f"has pixels of {' x '.join(plane)} {own.unit_label}, but {fault}"
    if may_count:
        return counting, [f"{fault}, so voxels are counted (see --spacing)"]
    raise ValueError(
        f"it {fault}; give --spacing STEP,{','.join(plane)}{own.unit.replace('µ', 'u')}, "
        "or --spacing 1,1,1px to count voxels, or --axes if these are no slices"
    )


def _unit_of(numbers: Sequence[float], own: Calibration) -> str:
    """The unit of a spacing that was typed without one, which is the file's if that is clear."""
    if own.unit in ("", "µm") or not numbers:
        return own.unit
    if 1 / GREATEST_CORRECTION < numbers[-1] / own.spacing[-1] < GREATEST_CORRECTION:
        return own.unit
    listed = ",".join(f"{number:g}" for number in numbers)
    raise ValueError(
        f"it has pixels of {own.spacing[-1]:.6g} {own.unit}, so the unit of --spacing is unclear; "
        f"name it, as in --spacing {listed}um"
    )
