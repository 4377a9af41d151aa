"""Where an image's voxels lie in space and time: the one value that all layers share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from napari_pqpbo.core.units import UNITS, ratio, tidy, typed_lengths, unit_named

SAME_SIZE = 1e-3  # Sizes this close, as a share, differ only by how their files rounded them.
SAME_UNIT = 8  # Pixel sizes within this factor are in one unit: units differ by 10 or more.


@dataclass(frozen=True)
class Calibration:
    """The meaning, size and place of an array's axes. It holds only what someone has stated.

    It is in one of three states. With a `unit`, lengths are physical. With no unit and a spacing
    of ones, voxels are `counted`. With no unit and another spacing, someone gave numbers but did
    not say of what, so they convert to no physical unit.

    Attributes
    ----------
    axes : str
        A letter for each axis; see `core.axes`.
    spacing : tuple of float
        The voxel size along each axis of space.
    unit : str
        That of `spacing` and `origin`: a key of `core.units.UNITS`, or empty.
    origin : tuple of float
        Where the middle of the first voxel lies along each axis of space; empty if at 0.
    interval : float or None
        The seconds from one frame to the next, if they are known.
    """

    axes: str
    spacing: tuple[float, ...]
    unit: str = ""
    origin: tuple[float, ...] = ()
    interval: float | None = None

    def __post_init__(self) -> None:
        if len(self.spacing) != len(self.space):
            raise ValueError(
                f"spacing must be {len(self.space)} lengths for an image with axes {self.axes}, "
                f"not {len(self.spacing)}"
            )
        if not all(0 < size < math.inf for size in self.spacing):
            raise ValueError(f"spacing must be finite and above 0, not {tuple(self.spacing)}")
        if self.unit and self.unit not in UNITS:
            raise ValueError(f"the unit must be one of {', '.join(UNITS)}, not {self.unit}")

    @property
    def space(self) -> str:
        """The axes of space."""
        return "".join(letter for letter in self.axes if letter in "ZYX")

    @property
    def counted(self) -> bool:
        """Whether no size is known, so that lengths count voxels."""
        return not self.unit and set(self.spacing) == {1}

    @property
    def unit_label(self) -> str:
        """What a table or a field calls the unit: its symbol, "px", or "a.u." if it is unnamed."""
        return self.unit or ("px" if self.counted else "a.u.")

    @property
    def calibration(self) -> "Calibration":
        """A plain `Calibration` of these fields. For an `Image`, it leaves the voxels out."""
        return Calibration(*(getattr(self, field.name) for field in fields(Calibration)))

    @property
    def voxel(self) -> "Calibration":
        """Just the voxel size and its unit."""
        return Calibration(self.space, self.spacing, self.unit)

    def size_text(self) -> str:
        """Such as "2 x 0.5 x 0.5 µm"."""
        return f"{' x '.join(f'{size:.6g}' for size in self.spacing)} {self.unit_label}"

    def resized(self, spacing: Sequence[float], unit: str) -> Self:
        """Return it with a corrected voxel size. The origin stays the same number of voxels."""
        result = replace(self, spacing=tuple(map(float, spacing)), unit=unit)
        moved = zip(self.origin, spacing, self.spacing, strict=False)
        return replace(result, origin=tuple(tidy(start * new / old) for start, new, old in moved))

    def with_typed_size(self, text: str) -> Self:
        """Return it with a voxel size typed into a field: in µm, unless the text names a unit."""
        sizes, unit = typed_lengths(text.removesuffix("a.u.")) if text.strip() else ((), None)
        count = len(self.spacing)
        sizes += sizes[-1:] * (len(sizes) == count - 1)  # One number serves for both y and x.
        if len(sizes) != count or not all(0 < size < 1e12 for size in sizes):
            raise ValueError(f"type {count} sizes above 0, with spaces between them")
        return self.resized(sizes, "" if text.endswith("a.u.") else "µm" if unit is None else unit)

    def factor_to(self, other: "Calibration") -> float:
        """Return the factor that converts a length in this image's unit to the other image's.

        Pixels stay as many pixels. Numbers with no unit are taken to be in the other image's, if
        the pixel sizes make that plain. Raises ValueError where the units do not convert.
        """
        if self.unit and other.unit:
            return ratio(self.unit, other.unit)
        if self.counted:
            return other.spacing[-1]
        narrow, wide = sorted(each.spacing[-1] for each in (self, other))
        # A width of 1 with no unit, as in a spacing of (3, 1, 1), most likely counts pixels.
        may_count = any(each.spacing[-1] == 1 and not each.unit for each in (self, other))
        doubtful = may_count and (self.unit or other.unit or other.counted)
        if wide < SAME_UNIT * narrow and not doubtful:
            return 1.0
        if wide == narrow and not (self.unit and other.counted):
            return 1.0
        raise ValueError(other._lacks(self.unit or f"the unit of pixels of {self.size_text()}"))

    def length(self, text: str) -> float:
        """Return a typed length, such as "2", "500 nm" or "4 px", in the image's unit."""
        lengths, unit = typed_lengths(text)
        if len(lengths) != 1:
            raise ValueError(f"{text!r} is not one length")
        if unit and not self.unit:
            raise ValueError(self._lacks(unit))
        if unit is None:
            return lengths[0]
        return tidy(lengths[0] * (ratio(unit, self.unit) if unit else self.spacing[-1]))

    def has_voxels_of(self, other: "Calibration") -> bool:
        """Whether the voxels of both have the same size, whatever unit each states it in."""
        if self.space != other.space or self.counted != other.counted:
            return False
        factor = ratio(self.unit, other.unit) if self.unit and other.unit else 1
        pairs = zip(self.spacing, other.spacing, strict=True)
        return all(math.isclose(own * factor, size, rel_tol=SAME_SIZE) for own, size in pairs)

    def to_json(self) -> dict[str, Any]:
        return vars(self.calibration).copy()

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Calibration":
        """Read what `to_json` wrote. Only `spacing` is required."""
        try:
            spacing, interval = tuple(map(float, stored["spacing"])), stored.get("interval")
            return Calibration(
                str(stored.get("axes") or "ZYX"[-len(spacing) :]),
                spacing,
                unit_named(stored.get("unit") or "") or "",
                tuple(map(float, stored.get("origin") or ())),
                None if interval is None else float(interval),
            )
        except (AttributeError, KeyError, OverflowError, TypeError) as error:
            raise ValueError(f"its voxel size is damaged: {error}") from None

    def _lacks(self, unit: str) -> str:
        advice = "give its voxel size with the unit (as in --spacing 0.5,0.5um)"
        if self.unit:
            advice = "save them again from an image whose unit is named"
        has = "no voxel size" if self.counted else f"voxels of {self.size_text()}"
        return f"lengths in {unit} cannot be converted for an image with {has}; {advice}"
